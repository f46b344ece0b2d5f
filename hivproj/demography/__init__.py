"""Life tables, stable populations and vital rates, in NumPy. Nothing here knows about HIV."""
