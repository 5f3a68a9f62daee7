"""The parts of the Sensitivity page: each draws its controls and its results."""
