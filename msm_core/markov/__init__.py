"""The multi-state engine: likelihood, fit, prediction and goodness of fit."""
