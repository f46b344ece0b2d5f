"""Pregnant women with HIV: as ANC sites see them, and as Spectrum counts those who need PMTCT."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from hivproj.demography.ages import FEMALE
from hivproj.engine.numerics import Tensor, computed_once, share, total
from hivproj.models.annual.grid import ADULT, PRIME, prime_groups
from hivproj.models.annual.kernel.age_groups import pooled, repeated
from hivproj.models.annual.kernel.records import FertilityRatios, People

FERTILE = slice(ADULT, ADULT + PRIME), FEMALE


class Pregnancies(NamedTuple):
    births: Tensor  # [ages 15-49, draws]
    with_hiv: Tensor  # the births to women with HIV
    on_art: Tensor  # [draws]: the share of those women who are on ART


def _weighted_women(people: People, ratios: FertilityRatios, groups: int) -> tuple[Array, Array, Array]:
    """[group, draws]: women with HIV; and the untreated and those on ART, each times their fertility ratio."""
    untreated, *on_art = (counts[:, :groups, FEMALE] for counts in (people.untreated, *people.on_art))
    without_art = (ratios.untreated * untreated).sum(axis=0)
    with_art = jnp.zeros_like(without_art)
    if on_art:
        with_art = (ratios.untreated * on_art[0] + ratios.on_art[None] * total(on_art[1:])).sum(axis=0)
    women, without_art, with_art = computed_once(
        jnp.stack([total([untreated, *on_art]).sum(axis=0), without_art, with_art])
    )
    return women, without_art, with_art


def pregnancies(
    start: People, end: People, births: Array, ratios: FertilityRatios, adjustment: Array, spans: tuple[int, ...]
) -> Pregnancies:
    """Over a year, as in EPP-ASM. HIV changes which women give birth, and not how many do."""
    spans = spans[: prime_groups(spans)]
    women, without_art, with_art = _weighted_women(end, ratios, len(spans))
    ratio = repeated(share(without_art + with_art, women), spans) * adjustment[None]
    weighted = ratio * (start.plhiv + end.plhiv)[FERTILE]
    with_hiv = births * share(weighted, weighted + (start.hiv_negative + end.hiv_negative)[FERTILE])
    on_art = with_hiv * repeated(share(with_art, without_art + with_art), spans)
    return Pregnancies(births, with_hiv, share(on_art.sum(axis=0), with_hiv.sum(axis=0)))


def births_with_hiv(
    start: People, end: People, fertility: Array, ratios: FertilityRatios, adjustment: Array, spans: tuple[int, ...]
) -> Array:
    """[draws]: the births to women with HIV, as in Spectrum. Every age of a group has the same stages."""
    spans = spans[: prime_groups(spans)]
    before, after = (_weighted_women(people, ratios, len(spans)) for people in (start, end))
    weighted = adjustment[None] * total([*before[1:], *after[1:]]) / 2
    ratio = repeated(share(weighted, (before[0] + after[0]) / 2), spans)
    plhiv, both_years = end.plhiv[FERTILE], (start.plhiv + end.plhiv)[FERTILE]
    weighted = both_years * repeated(share(weighted, pooled(both_years, spans)), spans)
    staged = plhiv * repeated(share(after[0], pooled(plhiv, spans)), spans)
    prevalence = share(staged, plhiv + end.hiv_negative[FERTILE])
    return share(fertility * weighted, jnp.maximum(1 + (ratio - 1) * prevalence, 0)).sum(axis=0)


def untreated_by_cd4(people: People, spans: tuple[int, ...]) -> Array:
    """[350+ or 200-349 or lower, draws]: the shares among untreated women aged 15-49."""
    women = people.untreated[:, : prime_groups(spans), FEMALE].sum(axis=1)
    bands = jnp.stack([women[:2].sum(axis=0), women[2:4].sum(axis=0), women[4:].sum(axis=0)])
    return share(bands, bands.sum(axis=0)[None])
