"""The study file, its parameters, and what a model must and may offer."""
