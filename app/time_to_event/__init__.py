"""The controls of endpoints, competing exits and the analysis plan."""
