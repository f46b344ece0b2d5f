"""The dynamics of EPP, in pure JAX."""
