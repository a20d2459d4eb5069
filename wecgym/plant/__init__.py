"""State-space models of a device, its power take-off, and the step kernel."""
