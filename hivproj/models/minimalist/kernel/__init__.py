"""The minimalist and bare-bones projections, in pure JAX."""
