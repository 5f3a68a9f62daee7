"""A `Trial` becomes states, endpoints and each model's rows."""
