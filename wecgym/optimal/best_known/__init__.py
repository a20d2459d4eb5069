"""The controls that are tried for the ceiling. None of them depends on a policy."""
