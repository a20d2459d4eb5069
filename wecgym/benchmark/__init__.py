"""Policies by name, evaluations, statistics, result files and reports."""
