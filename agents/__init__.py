"""Training and shipped policies."""
