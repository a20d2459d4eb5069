"""The simulator in reverse, and the algorithm that trains through it."""
