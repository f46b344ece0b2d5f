"""The likelihood and the indicators of the EPP model."""

import numpy as np

from hivproj.demography.ages import Floats
from hivproj.models.curves.model import CurveModel
from hivproj.models.epp.demography import BEFORE_AIDS, constants
from hivproj.models.epp.kernel.dynamics import SEED, Dynamics, Rates
from hivproj.models.epp.kernel.survival import SCALE, SHAPE
from hivproj.models.epp.settings import EppSettings
from hivproj.study.inputs import StudyInputs
from hivproj.study.model import TradeOff
from hivproj.study.parameters import family
from hivproj.study.plan import Input


class Epp(CurveModel):
    indicator_names = (*CurveModel.indicator_names, "share_at_risk")
    settings: EppSettings

    def __init__(self, inputs: StudyInputs) -> None:
        super().__init__(inputs)
        self.regions = {name: self.settings.populations[name] for name in self.settings.regions}
        self.constants = {name: constants(region, inputs.rates.get(name)) for name, region in self.regions.items()}
        self.smooth = not (self.settings.whole_years and "t0" in map(family, self.parameters.priors))

    def _rates(self, name: str) -> list[float]:
        return [*self.constants[name], self.regions[name].fertility_ratio, self.regions[name].vertical_transmission]

    def dynamics(self, years: int) -> Dynamics:
        rates = Rates(*np.array([self._rates(name) for name in self.regions]).T[..., None].copy())
        return Dynamics(rates, rates.for_one_step(), years, self.settings.whole_years)

    def rates(self) -> list[Input]:
        each = (
            (region, *rate) for region in self.regions for rate in zip(Rates._fields, self._rates(region), strict=True)
        )
        return [Input(region, name, np.array(value), {}) for region, name, value in each]

    def traded_off(self, theta: Floats) -> TradeOff | None:
        parameters, pairs = self.parameters, {}
        for region in self.regions:
            start, rate = (self.settings.name_of(name, region) for name in ("t0", "r"))
            if parameters.root(start) in parameters.priors and parameters.root(rate) in parameters.priors:
                starts = parameters.values(start, theta)
                starts = np.floor(starts + 0.5) if self.settings.whole_years else starts
                pairs[region] = starts, parameters.values(rate, theta)
        text = "A late, fast epidemic fits much as an early, slow one does, so r and t0 are known only together."
        return TradeOff("Rate of infection and start year", text, ("t0", "r"), pairs) if pairs else None

    def assumptions(self, until: int) -> list[str]:
        start = "t0, rounded to a whole year" if self.settings.whole_years else "t0"
        lines = [
            f"The epidemic starts at {start}, with {SEED:.1%} of those at risk, and r never changes.",
            f"Survival after infection is Weibull, with shape {SHAPE} and scale {SCALE} years.",
        ]
        for name, region in self.regions.items():
            births, deaths, survival = self.constants[name]
            rates = self.inputs.rates.get(name)
            source = f" ({rates.description}, in {BEFORE_AIDS})" if rates else ""
            lines.append(
                f"{name} has {births:.3g} births and {deaths:.3g} deaths a year for each uninfected adult, and "
                f"{survival:.0%} survive to 15{source}. The infected "
                f"have {region.fertility_ratio:g} of that fertility, and infect {region.vertical_transmission:.0%} of "
                "their children, who do not reach 15."
            )
        return [*lines, *super().assumptions(until)]
