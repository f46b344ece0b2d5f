"""The priors that a `hivproj.Problem` can have."""

from hivproj.inference.priors import Beta, Gamma, Logistic, LogNormal, LogUniform, Normal, TruncatedNormal, Uniform

__all__ = ["Beta", "Gamma", "LogNormal", "LogUniform", "Logistic", "Normal", "TruncatedNormal", "Uniform"]
