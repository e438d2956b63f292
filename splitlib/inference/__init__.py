"""From data to parameters: the likelihood, the filter, the fit, and the two density estimators."""
