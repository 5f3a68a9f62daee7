"""Whether a conclusion survives other definitions, missing data and grading error."""
