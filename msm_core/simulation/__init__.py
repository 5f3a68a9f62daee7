"""Simulated trials, the synthetic examples and power."""
