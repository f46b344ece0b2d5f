"""Populations that each have parameters of their own, and their total. No JAX is needed."""

import dataclasses
from typing import Self

from pydantic import Field, model_validator

from hivproj.study.inputs import StudyInputs
from hivproj.study.parameters import Parameters
from hivproj.study.settings import Population, Settings

NATIONAL = "national"


class Region(Population):
    weight: float | None = Field(default=None, gt=0)  # its adults, in any unit
    total: bool = False  # this is no region, but the weighted total of them all


class RegionalSettings(Settings):
    populations: dict[str, Region]

    @model_validator(mode="after")
    def _with_total(self) -> Self:
        totals = [name for name, population in self.populations.items() if population.total]
        unweighted = [name for name in self.regions if self.populations[name].weight is None]
        if len(totals) > 1 or not self.regions:
            raise ValueError("total = true belongs to one population, beside the regions. Remove it from the others.")
        if unweighted and (totals or len(unweighted) < len(self.regions)):
            raise ValueError(f"populations.{unweighted[0]} has no weight, which the total needs. Give its adults.")
        for name in totals:
            if self.populations[name].model_dump(exclude_defaults=True).keys() - {"total", "prevalence_bounds"}:
                raise ValueError(f"populations.{name} is the total, and takes only prevalence_bounds. Remove the rest.")
        if not totals and not unweighted and len(self.regions) > 1:
            if NATIONAL in self.populations:
                raise ValueError(f"{NATIONAL!r} is the name of the regions' total. Rename that region.")
            self.populations[NATIONAL] = type(self.populations[self.regions[0]])(total=True)
        return self

    @property
    def regions(self) -> list[str]:
        return [name for name, population in self.populations.items() if not population.total]

    @property
    def total(self) -> str | None:
        return next((name for name, population in self.populations.items() if population.total), None)

    def name_of(self, parameter: str, region: str) -> str:
        """`r[Urban]` for `r`, and `r_step[Urban,2005]` for `r_step[2005]`; unchanged if there is only one region."""
        family, bracket, rest = parameter.partition("[")
        return parameter if len(self.regions) == 1 else f"{family}[{region}{',' + rest if bracket else ']'}"

    def apart(self, inputs: StudyInputs) -> list[tuple[StudyInputs, dict[str, str]]]:
        rows, chosen = inputs.observations, self.chosen_parameters()
        tied = self.total is not None and self.populations[self.total].prevalence_bounds
        if len(self.regions) == 1 or tied or set(rows.population) != set(self.regions):
            return []
        parts = []
        for region in self.regions:
            alone = self.model_copy(update={"populations": {region: self.populations[region]}})
            names = {local: self.name_of(local, region) for local in alone.known_parameters()}
            names = {local: name if name in chosen.choices else local for local, name in names.items()}
            own_names, choices = {name: local for local, name in names.items()}, {}
            for local, name in names.items():
                root = chosen.root(name)
                if root in chosen.priors and (root not in own_names or root == own_names[root]):
                    return []  # the regions share an estimated parameter
                choices[local] = own_names[root] if root in chosen.priors and root != name else chosen.choices[root]
            settings = alone.model_copy(update={"parameters": Parameters(choices).as_table()})
            parts.append(
                (dataclasses.replace(inputs.with_rows(rows[rows.population == region]), settings=settings), names)
            )
        return parts
