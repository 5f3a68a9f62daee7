"""Planning a trial: starting points, and the sets of simulations that answer each question."""
