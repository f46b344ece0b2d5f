"""Likelihoods that several models share, in pure JAX."""
