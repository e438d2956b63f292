"""From data to parameters: the likelihood, its maximum, and the two density estimators."""
