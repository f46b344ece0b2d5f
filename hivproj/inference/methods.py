"""The names of the methods, each of which is also a public function. No JAX is needed."""

import typing

Method = typing.Literal["imis", "sir", "nuts", "hmc", "ml", "bootstrap"]
METHODS: tuple[str, ...] = typing.get_args(Method)
BAYESIAN = METHODS[:4]
GOOD_SUPPORT = 0.8  # the share of the draws of `ml` that the likelihood must support, or its intervals are in doubt
