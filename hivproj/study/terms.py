"""A user's own terms of the likelihood, as a study keeps them. No JAX is needed."""

from collections.abc import Callable
from typing import Any, NamedTuple


class Read(NamedTuple):
    """A value of the projection that a term asks for."""

    indicator: str
    year: float
    sex: str
    age: str
    population: str


class Term(NamedTuple):
    description: str
    reads: tuple[Read, ...]
    parameters: tuple[str, ...]  # the names in its `theta`, which are those of the study that it was added to
    function: Callable[[Any, Any], Any] | None = None  # a stored run has none

    def to_json(self) -> dict[str, Any]:
        return {"description": self.description, "reads": self.reads, "parameters": self.parameters}

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "Term":
        return cls(stored["description"], tuple(map(Read._make, stored["reads"])), tuple(stored["parameters"]))

    def in_words(self) -> str:
        years: dict[str, list[float]] = {}
        for read in self.reads:
            years.setdefault(read.indicator, []).append(read.year)
        spans = {name: " to ".join(f"{year:g}" for year in sorted({min(own), max(own)})) for name, own in years.items()}
        reads = ", ".join(f"{name} in {span}" for name, span in spans.items()) or "only the parameters"
        opening = "Besides the observations, the likelihood has a term of its user's own"
        return f"{opening}, which reads {reads}: {self.description}"
