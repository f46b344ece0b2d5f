"""Observations of an adult prevalence curve, for the models that have no ages."""
