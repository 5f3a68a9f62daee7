"""The three models on one question."""
