"""Fast estimates of a device's power under optimal control."""
