"""Checks of finished fits: comparisons, refits without a population, and predictive checks."""
