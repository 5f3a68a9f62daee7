"""Settings and a trial become results, as numbers and facts."""
