"""Power, bias and sample size, from many simulated trials fitted at once."""
