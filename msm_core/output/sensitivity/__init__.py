"""The sensitivity analyses as sections."""
