"""The sections of the Ordinal outcome page."""
