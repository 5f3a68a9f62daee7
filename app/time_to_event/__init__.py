"""The controls of endpoints and competing exits."""
