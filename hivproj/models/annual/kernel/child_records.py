"""The inputs of the two models of children. As in `records`, every array ends in an axis of length 1."""

from typing import NamedTuple

from hivproj.engine.numerics import Tensor


class ChildHistory(NamedTuple):
    """Risks in a year, and risks of vertical transmission."""

    initial: Tensor  # [stage, 1]: the shares of new infections
    progression: Tensor  # [stage, age, sex, 1]; zero in the last stage
    mortality: Tensor  # [stage, mode, age, 1, 1]
    art_mortality: Tensor  # [first year or later, stage, age, 1, 1]
    untreated_risk: Tensor  # [at birth or monthly, mother's CD4 350+ or 200-349 or lower, 1]
    newly_infected_risk: Tensor  # [at birth or in breastfeeding, 1], if the mother is infected then
    regimen_risk: Tensor  # [regimen, 1], at birth


class Pmtct(NamedTuple):
    """Of one year; [1] unless marked. It is given by regimen, or else for all antiretrovirals together."""

    by_regimen: Tensor  # 1 or 0
    people: Tensor  # [regimen, 1]
    coverage: Tensor  # [regimen, 1]
    reallocated: Tensor  # women who are counted elsewhere; negative for those who live elsewhere
    least_need: Tensor
    retention: Tensor  # [regimen, 1], until birth
    any_people: Tensor
    any_coverage: Tensor  # negative if neither is known
    usual_regimens: Tensor  # [regimen, 1]: the shares among those who were not on ART already
    abortions: Tensor
    abortion_share: Tensor
    prep_people: Tensor  # pregnant women without HIV whom PrEP protects, weighted by their risk
    prep_share: Tensor
    transmission_factor: Tensor


class Breastfeeding(NamedTuple):
    """Of one year, by period of two months. The first two are for each mother who was on a regimen at birth."""

    still_covered: Tensor  # [period, regimen]: the chance that she is on it, with a child who has no HIV
    infected: Tensor  # [period, regimen]: the chance that she is, and infects her child in this period
    months: Tensor  # [period, 1], of breastfeeding by a mother on no regimen
    mean_share: Tensor  # [1]: the sum over the periods of the share who breastfeed, over 6


class ChildArt(NamedTuple):
    """Of one year. The children to have on ART in a band of ages are the sum of the first six terms, [band, 1]."""

    number: Tensor
    of_need: Tensor  # times those who are on ART or eligible
    coverage: Tensor  # times all children with HIV
    like_adults: Tensor  # times those, and the adults' coverage
    number_as_before: Tensor  # times the band's share of last year's children on ART
    need_as_before: Tensor  # times that share, and the need of all bands
    pooling: Tensor  # [band, band]: the identity if each has its own target, and ones if they share one
    running: Tensor  # [1]: 0 before children have ART
    starting: Tensor  # [1]: 0 if nobody may start
    eligible: Tensor  # [stage, age, 1, 1]: 1 or 0
    start_weights: Tensor  # [age, 1, 1]
    dropout: Tensor  # [1]
    mortality_trend: Tensor  # [first year or later, age, 1, 1]


class Cotrimoxazole(NamedTuple):
    """Of one year."""

    people: Tensor  # [1]
    coverage: Tensor  # [1]
    effect: Tensor  # [untreated or first year of ART or later, 1]: the share of deaths that it prevents
    counted: Tensor  # [1]: 1 if it is given as `people`
    eligible: Tensor  # [stage, age, 1, 1]: which of last year's children aged 5-14 need it


class ChildRates(NamedTuple):
    """Of one year, in Spectrum's model of children."""

    pmtct: Pmtct
    breastfeeding: Breastfeeding
    cotrimoxazole: Cotrimoxazole
    art: ChildArt
    nosocomial: Tensor  # [age, 1, 1]: infections in health care, of each sex


class SimpleChildRates(NamedTuple):
    """Of one year, in the simple model; [1]."""

    coverage: Tensor  # the share of children with HIV who are on ART, plus
    number: Tensor  # a number of them, plus
    like_adults: Tensor  # a multiple of the adults' coverage
    pmtct_coverage: Tensor  # the share of mothers with HIV who get any antiretrovirals; negative if not known
    transmission_factor: Tensor
