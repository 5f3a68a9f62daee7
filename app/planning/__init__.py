"""The widgets of the Plan a trial page."""
