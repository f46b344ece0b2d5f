"""The names of the methods, each of which is also a public function. No JAX is needed."""

import typing

Method = typing.Literal["imis", "sir", "nuts", "hmc", "ml", "bootstrap"]
METHODS: tuple[str, ...] = typing.get_args(Method)
BAYESIAN = METHODS[:4]
