"""The sizes past which input is refused. All lie above those of real trials."""

MAX_STATES = 12
