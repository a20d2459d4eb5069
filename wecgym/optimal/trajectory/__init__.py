"""The trajectory optimiser of the ceiling and of `nmpc`: Newton's method on the kernel's step."""
