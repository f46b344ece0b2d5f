"""The likelihood of one prevalence curve for each region, in pure JAX."""
