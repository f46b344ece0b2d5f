"""The parameter that a beta-binomial likelihood adds to a model."""

from hivproj.inference.priors import LogUniform
from hivproj.study.parameters import Layout, Parameter

CONCENTRATION = Parameter(LogUniform(2, 100_000), 1e-3, 1e9)


def add_concentration(layout: Layout, likelihood: str) -> None:
    if likelihood == "beta-binomial":
        layout.arrays["concentration"] = layout.add("concentration", *CONCENTRATION)
