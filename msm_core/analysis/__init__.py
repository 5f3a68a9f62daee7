"""Settings and a table become results and plain-language findings."""
