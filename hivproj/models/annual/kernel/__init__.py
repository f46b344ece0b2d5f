"""The annual projection and its likelihood, in pure JAX."""
