"""The Ordinal outcome page's controls."""
