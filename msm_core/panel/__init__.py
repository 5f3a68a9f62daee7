"""A table becomes a checked panel: roles, scales, states, missing-data rules and who was left out."""
