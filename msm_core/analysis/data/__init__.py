"""Who is in the trial, and what is missing."""
