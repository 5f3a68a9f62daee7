"""The sections of the Multi-state page."""
