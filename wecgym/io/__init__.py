"""Readers of users' device and sea files."""
