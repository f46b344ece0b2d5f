"""The reference inputs of Spectrum files, as arguments of our projection and of leapfrog's."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import leapfrog_py
import numpy as np

from benchmarks.common import SHARED
from hivproj.demography.ages import Floats
from hivproj.engine import compute
from hivproj.models.annual.grid import NINE_GROUPS, SINGLE_AGES, first_ages, prime_groups
from hivproj.models.annual.inputs.art_targets import YearEnds, by_step
from hivproj.models.annual.kernel import records
from hivproj.models.annual.kernel.child_records import SimpleChildRates
from hivproj.models.annual.kernel.one_year import Year
from hivproj.models.annual.kernel.projection import projected
from hivproj.models.annual.parameters import INPUT_ERRORS

FILES = ["Botswana-6.13", "Botswana2018", "Mozambique_Maputo_Cidade2018", "demo_mwi2019_central", "demo_mwi2024_v6.36"]
Given = dict[str, np.ndarray]
SEED, SEED_STEP = 1e-4, 60
GROUP_OF_AGE = np.repeat(np.arange(9), NINE_GROUPS)


def reference_inputs(name: str) -> Given:
    return dict(np.load(SHARED / "reference" / "annual" / f"{name}.npz"))


def falling_transmission(years: int) -> Floats:
    """[year, step]"""
    return np.interp(np.arange(10 * years), [0, 200, 300], [0.6, 0.45, 0.13]).reshape(years, 10)


def neutral_values() -> dict[str, Floats]:
    """Of one draw. With these, log r is the first column of the walk."""
    ones = [
        *INPUT_ERRORS,
        "r_start",
        "r_endemic",
        "r_decline",
        "sex_factor",
        "fertility_adjustment",
        "child_transmission",
    ]
    values = dict.fromkeys(ones, np.ones(1)) | dict.fromkeys(["sex_drift", "r_midpoint"], np.zeros(1))
    return values | {"r_step": np.ones((1, 1)), "seed": np.array([SEED]), "treated_infectiousness": np.zeros(1)}


def ours(given: Given, single: bool = False, transmitted: bool = False) -> tuple[dict[str, Floats], records.Inputs]:
    """The parameters and the inputs, with no children. The reference has men first, and we women."""
    spans, years = SINGLE_AGES if single else NINE_GROUPS, len(given["art"])
    groups, calendar = GROUP_OF_AGE[first_ages(spans)], str(given["period"]) == "calendar"

    def by_sex(name: str) -> Floats:
        return np.ascontiguousarray(given[name][..., ::-1, None])

    def by_group(name: str) -> Floats:
        return by_sex(name)[..., groups, :, :]

    progression = np.pad(by_group("progression"), ((0, 1), (0, 0), (0, 0), (0, 0)))
    others = [*map(by_group, ["mortality", "excess", "treated_mortality", "treated_excess"])]
    switches = [np.array([given[key]], float) for key in ("scale_mortality", "recover", "mortality_weight")]
    history = records.NaturalHistory(by_group("initial"), progression, *others, *switches, np.ones(1))
    none = np.zeros((years, 1))
    infections = records.NewInfections(given["sex_ratio"][:, None], by_sex("age_pattern"), none)
    if transmitted:
        walk, seeded = np.log(falling_transmission(years))[..., None], np.arange(years) == SEED_STEP // 10
        infections = infections._replace(r=records.CourseOfR(0 * walk, 0 * walk, walk, seeded[:, None]))
    else:
        infections = infections._replace(incidence=given["incidence"][:, None])
    figures, kinds = (np.pad(given[name][:, ::-1], ((0, 0), (0, 1))) for name in ("art", "art_is_share"))
    steps = by_step(YearEnds.of(figures, kinds.astype(int)), calendar)
    eligible = (np.arange(7) >= given["eligible"][:, None])[..., None, None]
    art = records.Art(
        eligible,
        eligible,
        0 * eligible,
        records.ArtTargets._make(steps[name][..., None] for name in records.ArtTargets._fields),
        given["dropout"][:, None],
        given["treated_mortality_trend"][..., None],
        (np.arange(years) > given["art_start"])[:, None],
    )
    fertile = groups[: prime_groups(spans)]
    rates = records.Rates(
        records.Demography(
            by_sex("survival"), given["fertility"][..., None], by_sex("birth_shares"), by_sex("migrants")
        ),
        infections,
        art,
        records.FertilityRatios(*(given[f"{who}_fertility"][..., fertile, None] for who in ("untreated", "treated"))),
        SimpleChildRates(*[none] * 5),
    )
    rates = jax.tree.map(lambda values: np.ascontiguousarray(values[1:], float), rates)
    form = records.Form(spans, calendar, int(given["incidence_ages"]), as_leapfrog=True)
    lengths = np.int32(years - 1), np.int32(given["art_start"] - 1)
    values = neutral_values() | {"treated_infectiousness": given["treated_infectiousness"][None]}
    return values, records.Inputs(by_sex("base"), rates, history, None, *lengths, form)


def adult_states(year: Year, *_: Any) -> dict[str, Any]:
    """By leapfrog's names."""
    end = year.end
    return {
        "p_totpop": end.hiv_negative + end.plhiv,
        "p_hivpop": end.plhiv,
        "h_hivpop": end.untreated,
        "h_artpop": jnp.stack(end.on_art or (0 * end.untreated,) * 3),
        "p_infections": year.infections,
        "p_hiv_deaths": year.hiv_deaths,
    }


def for_leapfrog(given: Given, single: bool = False, transmitted: bool = False) -> dict[str, Any]:
    """It takes arrays in Fortran's order, with time last."""
    years, groups = len(given["art"]), GROUP_OF_AGE if single else np.arange(9)

    def plain(values: Any, kind: type = float) -> Floats:
        return np.asfortranarray(np.array(values, kind))

    def timed(name: str, kind: type = float) -> Floats:
        return plain(np.moveaxis(given[name], 0, -1), kind)

    def grouped(name: str) -> Floats:
        return plain(given[name][..., groups, :])

    fertile = 35 if single else 8
    return {
        "projection_start_year": int(given["start"]),
        "projection_period": str(given["period"]),
        "t_ART_start": int(given["art_start"]),
        "hts_per_year": 10,
        "basepop": plain(given["base"]),
        "Sx": timed("survival"),
        "netmigr_adj": timed("migrants"),
        "asfr": timed("fertility"),
        "births_sex_prop": timed("birth_shares"),
        "tfr": plain(given["fertility"].sum(axis=1)),
        "incidence_model_choice": int(transmitted),
        "incidinput": timed("incidence"),
        "pIDX_INCIDPOP": 15,
        "pAG_INCIDPOP": int(given["incidence_ages"]),
        "transmission_rate_hts": falling_transmission(years).ravel(),
        "initial_incidence": SEED,
        "epidemic_start_hts": SEED_STEP,
        "relative_infectiousness_art": float(given["treated_infectiousness"]),
        "incrr_age": timed("age_pattern"),
        "incrr_sex": timed("sex_ratio"),
        "cd4_initdist": grouped("initial"),
        "cd4_prog": grouped("progression"),
        "cd4_mort": grouped("mortality"),
        "cd4_nonaids_excess_mort": grouped("excess"),
        "scale_cd4_mort": int(given["scale_mortality"]),
        "art_mort": grouped("treated_mortality"),
        "artmx_timerr": timed("treated_mortality_trend"),
        "art_nonaids_excess_mort": grouped("treated_excess"),
        "h_art_stage_dur": plain([0.5, 0.5]),
        "art15plus_num": timed("art"),
        "art15plus_isperc": timed("art_is_share", np.int32),
        "artcd4elig_idx": timed("eligible", np.int32),
        "art_alloc_mxweight": float(given["mortality_weight"]),
        "art_dropout_rate": timed("dropout"),
        "art_dropout_recover_cd4": int(given["recover"]),
        "fert_rat": plain(np.ones((fertile, years))),
        "cd4fert_rat": np.ones(7),
        "frr_art6mos": np.ones(fertile),
        "frr_scalar": 1.0,
        "pwid_hivpos_nonaids_mortality": -1.0,
        "pwid_sex_ratio": -np.ones(years),
        "pwid_prop_hivpop": np.zeros(years),
        "art_entry_option": 0,
        "art_initiation_rate": plain(np.zeros((2, years))),
    }


def leapfrog(parameters: dict[str, Any], single: bool, years: Sequence[int]) -> dict[str, Floats]:
    return leapfrog_py.run_model(parameters, f"Hiv{'Full' if single else 'Coarse'}AgeStratification", years)


def largest_difference(given: Given, single: bool, transmitted: bool) -> float:
    """Over every state and flow in every year, relative to leapfrog's value plus a millionth of a person."""
    found = compute.call(projected, *ours(given, single, transmitted), None, static=(adult_states,))
    years = range(int(given["start"]), int(given["start"]) + len(given["art"]))
    theirs = leapfrog(for_leapfrog(given, single, transmitted), single, years)
    expected = {name: np.moveaxis(theirs[name], -1, 0)[1:, ..., ::-1, None] for name in found}
    return max(float((abs(found[name] - theirs) / (abs(theirs) + 1e-6)).max()) for name, theirs in expected.items())


def leapfrog_run() -> Callable[[], Any]:
    """The yardstick of speed: Botswana with transmission, in nine groups, from 1970, with output for 2020 alone."""
    return partial(leapfrog, for_leapfrog(reference_inputs("Botswana2018"), transmitted=True), False, [2020])
