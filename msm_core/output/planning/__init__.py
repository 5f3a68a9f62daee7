"""The sections of the Plan a trial page."""
