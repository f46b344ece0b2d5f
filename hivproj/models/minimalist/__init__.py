"""Reconstructions of the minimalist and bare-bones models, in which incidence depends on prevalence."""
