"""Tasks and the Gymnasium environments over them."""
