"""The likelihood and the indicators of the EPP model."""

import numpy as np

from hivproj.demography.ages import Floats
from hivproj.models.curves.model import CurveModel
from hivproj.models.epp.demography import BEFORE_AIDS, constants, for_one_step
from hivproj.models.epp.kernel.dynamics import SEED, Demography, Dynamics
from hivproj.models.epp.kernel.survival import SCALE, SHAPE
from hivproj.models.epp.settings import EppSettings
from hivproj.study.inputs import StudyInputs
from hivproj.study.model import TradeOff
from hivproj.study.parameters import family


class Epp(CurveModel):
    indicator_names = (*CurveModel.indicator_names, "share_at_risk")
    settings: EppSettings

    def __init__(self, inputs: StudyInputs) -> None:
        super().__init__(inputs)
        self.regions = {name: self.settings.populations[name] for name in self.settings.regions}
        self.constants = {name: constants(region, inputs.rates.get(name)) for name, region in self.regions.items()}
        self.smooth = not (self.settings.whole_years and "t0" in map(family, self.parameters.priors))

    def dynamics(self, years: int) -> Dynamics:
        each = [for_one_step(region, self.constants[name]) for name, region in self.regions.items()]
        return Dynamics(Demography(*np.array(each).T.copy()), years, self.settings.whole_years)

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
