"""The Multi-state page's controls."""
