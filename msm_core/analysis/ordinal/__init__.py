"""Analyses of the whole ordered scale, patient by patient."""
