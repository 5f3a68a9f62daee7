"""What every model shares: design matrices, maximising, quadrature, results and multiple testing."""
