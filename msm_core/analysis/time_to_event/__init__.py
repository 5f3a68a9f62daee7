"""The time-to-event analyses of a trial report, on the same endpoint as the Cox model of the comparison."""
