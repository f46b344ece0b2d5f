"""How many adults should be on ART after a step, and who starts it. Counts are [sex, draws] unless marked."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from hivproj.engine.numerics import Tensor, share
from hivproj.models.annual.coverage_odds import coverage_by_sex
from hivproj.models.annual.grid import STAGES
from hivproj.models.annual.kernel.records import Art, ArtTargets, NaturalHistory, Rates


class ChildTotals(NamedTuple):
    """As the year began."""

    plhiv: Tensor
    on_art: Tensor


def _wider_target(targets: ArtTargets, plhiv: Array, children: ChildTotals, error: Array, odds: Array) -> Array:
    """The adults' part of a figure that counts children too, or both sexes together."""
    counted = targets.wider_number + targets.wider_coverage * (plhiv + targets.all_ages * children.plhiv)
    adults = jnp.maximum(error[None] * counted - targets.all_ages * children.on_art, 0)
    everyone = plhiv.sum(axis=0)
    coverage = jnp.minimum(share(adults.sum(axis=0), everyone), 1)
    split = plhiv * jnp.stack(coverage_by_sex(coverage, share(plhiv[0], everyone), odds))
    return targets.both_sexes * split + (1 - targets.both_sexes) * adults


def target(
    step: Array, on_art: Array, untreated: Array, children: ChildTotals, error: Array, rates: Rates, odds: Array
) -> Array:
    """From the `untreated` [stage, sex, draws]. The programme's figures are multiplied by their `error` [draws]."""
    targets = jax.tree.map(lambda by_step: by_step[step], rates.art.targets)
    plhiv = on_art + untreated.sum(axis=0)
    in_need = on_art + (rates.art.eligible * untreated).sum(axis=0)
    reported = targets.number + targets.coverage * plhiv + targets.eligible_coverage * in_need
    wanted = error[None] * reported + targets.kept * on_art
    wanted += targets.wider_weight * _wider_target(targets, plhiv, children, error, odds)
    if rates.changes is not None:
        wanted += rates.changes.art_coverage[step] * plhiv
        coverage, weight = (by_step[step] for by_step in rates.changes.art_floor)
        wanted += weight * jnp.maximum(coverage * plhiv - wanted, 0)
    return wanted


def starting(wanted: Array, untreated: Array, dying: Array, art: Art, history: NaturalHistory) -> Array:
    """[stage, sex, draws]: the share of the `untreated`, whose deaths are `dying`, who make up `wanted` starters."""
    shared, dying, queued = art.shared * untreated, art.shared * dying, art.queued * untreated
    everyone, weight = shared.sum(axis=0), history.mortality_weight[0]
    starters = (1 - weight) * share(wanted, everyone)[None] * shared
    starters += weight * share(wanted, dying.sum(axis=0))[None] * dying
    sicker = (np.tri(len(STAGES), k=-1)[..., None, None] * queued[:, None]).sum(axis=0)
    starters += jnp.clip((wanted - everyone)[None] - sicker, 0, queued)
    return jnp.minimum(share(starters, untreated), 1)
