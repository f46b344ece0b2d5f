"""The five-year projection and its likelihood, in pure JAX."""
