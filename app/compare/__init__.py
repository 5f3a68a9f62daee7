"""The Compare page's controls."""
