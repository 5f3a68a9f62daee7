"""Regression models for binary, ordinal and time-to-event outcomes."""
