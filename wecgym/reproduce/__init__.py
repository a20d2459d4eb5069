"""Published tables and figures, recomputed."""
