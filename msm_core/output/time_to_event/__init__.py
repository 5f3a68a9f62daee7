"""The sections of the Time to event page."""
