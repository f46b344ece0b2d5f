"""What the annual projection takes and carries. Women come first, and every array ends in an axis of draws.

An array that a study has no use for is None, which leaves its work out of the compiled code.
"""

from typing import NamedTuple

from hivproj.engine.numerics import Tensor


class Form(NamedTuple):
    """The choices that shape the compiled code."""

    spans: tuple[int, ...]  # the ages in each group of adults
    calendar: bool  # a state is of the end of its year, and not of its middle
    untreated_years: int  # before anyone is treated
    scale_mortality: bool  # the sickest of a stage are treated first, so those left die more slowly
    recover: bool  # those who drop out after a year of treatment are one stage better off
    widen: bool  # where the eligible run out, treatment starts in the next stages up
    incidence_ages: int = 35  # from 15, of an incidence that is given


class NaturalHistory(NamedTuple):
    """Rates a year, [stage, group, sex, 1] unless marked."""

    initial: Tensor  # the shares of new infections
    progression: Tensor  # to the next stage; zero in the last
    mortality: Tensor
    excess: Tensor  # or None: deaths of other causes, beyond those of the uninfected
    treated_mortality: Tensor  # [duration, stage, group, sex, 1]
    treated_excess: Tensor
    mortality_weight: Tensor  # [1]: how far treatment goes by the risk of death
    treated_infectiousness: Tensor  # [draws]

    def with_mortality_times(self, factor: Tensor) -> "NaturalHistory":
        """For a factor [1, group, sex, 1]. No step may then kill more than half of a stage."""
        return self._replace(
            mortality=(self.mortality * factor).clip(max=5),
            treated_mortality=(self.treated_mortality * factor[None]).clip(max=5),
        )


class Demography(NamedTuple):
    """Of one year."""

    survival: Tensor  # [82, sex, 1]: into each age, and then within 80+
    fertility: Tensor  # [ages 15-49, 1]
    birth_shares: Tensor  # [sex, 1]
    migrants: Tensor  # [age, sex, 1]
    population: Tensor = None  # [age, sex, 1], which the year ends on, in place of migrants


class NewInfections(NamedTuple):
    """What infects adults in one year: `incidence`, or else `transmission` and `seed`."""

    sex_ratio: Tensor  # [draws], of women's incidence to men's
    age_pattern: Tensor  # [adult age, sex, draws]
    incidence: Tensor = None  # [draws]
    transmission: Tensor = None  # [step, draws]
    seed: Tensor = None  # [draws], added to the incidence of the first step
    factor: Tensor = None  # [adult age, sex, 1], on the infections that would otherwise happen
    age_factors: Tensor = None  # [PATTERN_AGES, sex, draws], on the age pattern
    highest_level: Tensor = None  # [sex, draws], which the projection works out for itself


class Art(NamedTuple):
    """Of one year."""

    eligible: Tensor  # [stage, 1, 1]: 1 or 0
    # [step, 4, sex, 1]: the number to have on treatment is the first of these, plus the others times the treated,
    # the eligible untreated and all the untreated
    targets: Tensor
    dropout: Tensor  # [1]
    mortality_trend: Tensor  # [duration, 1]


class Entrants(NamedTuple):
    """Those who reach 15 with HIV. The shares in `untreated` and `treated` add up to 1 together."""

    prevalence: Tensor  # [sex, 1]; None for the projection's own children
    untreated: Tensor  # [stage, sex, draws]
    treated: Tensor  # [duration, stage, sex, draws]


class Mothers(NamedTuple):
    """Fertility with HIV, relative to that without, in one year."""

    untreated: Tensor  # [stage, group under 50, 1], which holds for the first duration of treatment too
    treated: Tensor  # [group under 50, 1]
    adjustment: Tensor  # [draws]


class Children(NamedTuple):
    """Of one year."""

    coverage: Tensor  # [1]: the share of children with HIV who are treated, plus
    number: Tensor  # [1]: a number of them, plus
    like_adults: Tensor  # [1]: a multiple of the adults' coverage
    prophylaxis: Tensor  # [1]: the share of mothers with HIV who get any antiretrovirals; negative if not known
    transmission: Tensor  # [draws]: a factor on the risk of an infected birth


class Rates(NamedTuple):
    """All that belongs to one year; or to every year, on a first axis."""

    demography: Demography
    spread: NewInfections
    treatment: Art
    mothers: Mothers
    entrants: Entrants | None = None
    children: Children | None = None
    hiv_mortality: Tensor = None  # [age, sex, 1], a factor


class People(NamedTuple):
    """The infected adults of a group always equal its untreated plus its treated."""

    hiv_negative: Tensor  # [age, sex, draws]
    plhiv: Tensor
    untreated: Tensor  # [stage, group, sex, draws]
    treated: tuple[Tensor, ...]  # one like `untreated` for each duration, or none before treatment starts
