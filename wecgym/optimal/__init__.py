"""Quadratic programs for the best possible control."""
