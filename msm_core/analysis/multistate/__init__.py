"""The study's multi-state model, its predictions and its checks."""
