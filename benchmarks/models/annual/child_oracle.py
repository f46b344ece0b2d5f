"""The reference inputs of Spectrum's model of children, as arguments of our projection and of leapfrog's.

They have leapfrog's names, with time last and men first.
"""

from typing import Any

import jax
import jax.numpy as jnp
import leapfrog_py
import numpy as np

from benchmarks.common import SHARED
from benchmarks.models.annual import oracle
from hivproj.demography.ages import Floats
from hivproj.engine import compute
from hivproj.models.annual import child_inputs
from hivproj.models.annual.grid import SINGLE_AGES
from hivproj.models.annual.inputs.art_targets import YearEnds, by_step
from hivproj.models.annual.inputs.by_year import Arrays
from hivproj.models.annual.kernel import records
from hivproj.models.annual.kernel.child_records import ChildArt, ChildRates
from hivproj.models.annual.kernel.one_year import Year
from hivproj.models.annual.kernel.projection import projected

FILES = [*oracle.FILES, "Netherlands2017"]
Given = dict[str, Any]


def reference_inputs(name: str) -> Given:
    with np.load(SHARED / "reference" / "children" / f"{name}.npz") as stored:
        return {key: value.item() if value.ndim == 0 else value for key, value in stored.items()}


def perturbed(given: Given, seed: int) -> Given:
    """With random rates, and every rule in use: numbers and per cents, bands and totals, PrEP and abortions."""
    rng, years = np.random.default_rng(seed), len(given["tfr"])
    varied = (
        "hc1_cd4_dist hc1_cd4_prog hc2_cd4_prog hc1_cd4_mort hc2_cd4_mort hc1_art_mort hc2_art_mort hc_art_mort_rr "
        "hc_art_init_dist hc_art_ltfu PMTCT_dropout vertical_transmission_rate PMTCT_transmission_rate fert_rat "
        "breastfeeding_duration_art breastfeeding_duration_no_art incidinput"
    )
    new = given | {key: given[key] * rng.uniform(0.7, 1, given[key].shape) for key in varied.split()}
    dropout = new["PMTCT_dropout"]
    dropout[:, 1:] = dropout[4, 1:] * np.array([1, 1, 0, 0, 1, 1, 1])[:, None, None]
    late = np.arange(years) >= 33
    for flag in ("PMTCT_input_is_percent", "cotrim_val_is_percent", "hc_art_isperc", "hc_art_is_age_spec"):
        new[flag] = late * rng.integers(2, size=years)
    split = new["hc_art_is_age_spec"]
    new["PMTCT"] = late * rng.random((7, years)) * np.where(new["PMTCT_input_is_percent"], 25, 9000)
    new["cotrim_val"] = late * rng.random(years) * np.where(new["cotrim_val_is_percent"], 1, 1e5)
    art = late * rng.random((4, years)) * np.where(new["hc_art_isperc"], 1, 2e4)
    new["hc_art_val_total"], new["hc_art_val"], new["hc_art_start"] = art[0] * (1 - split), art[1:] * split, 33
    new["abortion"] = np.stack([late * 0.1 * rng.random(years), rng.integers(2, size=years)])
    new["patients_reallocated"] = late * rng.uniform(-500, 500, years) * (1 - new["PMTCT_input_is_percent"])
    new["hc_nosocomial_infections_by_age"] = late * rng.uniform(0, 10, (15, years))
    new["pbfw_prep_clients"], new["cotrim_effect"] = late * rng.uniform(0, 1e5, (2, years)), rng.uniform(0, 0.4, 3)
    return new | {key: rng.uniform(0.3, 1) for key in given if key.startswith("pbfw") and np.ndim(given[key]) == 0}


def _by_age(young: Floats, older: Floats) -> Floats:
    """[stage, ..., age]."""
    return np.concatenate([young, np.concatenate([older, 0 * older[:1]])], axis=-1)


def as_arrays(given: Given) -> Arrays:
    """As the tables of a study would give them."""
    years, percent = given["projection_start_year"] + np.arange(len(given["tfr"])), given["PMTCT_input_is_percent"]
    pmtct, regimens, untreated = given["PMTCT"], given["PMTCT_transmission_rate"], given["vertical_transmission_rate"]
    monthly = [0, 0, regimens[0, 2, 1], *regimens[4, 3:, 1]]
    progression = given["hc1_cd4_prog"].T[..., [0, 0, 0, 1, 1], :].T, np.repeat(given["hc2_cd4_prog"], 10, axis=1)
    on_art = _by_age(given["hc1_art_mort"], given["hc2_art_mort"])
    constant = {
        "child_initial": given["hc1_cd4_dist"],
        "child_progression": _by_age(*(rates.swapaxes(1, 2) for rates in progression)).swapaxes(1, 2)[..., ::-1],
        "child_mortality": _by_age(given["hc1_cd4_mort"], given["hc2_cd4_mort"]),
        "child_first_year_mortality": on_art[:, :2].mean(axis=1),
        "child_later_mortality": on_art[:, 2],
        "birth_risk": np.append(regimens[0, :, 0], untreated[[0, 2, 4, 7], 0]),
        "breastfeeding_risk": np.append(monthly, untreated[[0, 2, 4, 7], 1]),
        "usual regimens": np.zeros(7),
        **{
            f"cotrimoxazole_effect{when}": x
            for when, x in zip(("", "_first_year", "_later"), given["cotrim_effect"], strict=True)
        },
    }
    kinds = ("daily_oral", "injectable")
    prep = [given[f"pbfw_prep_adherence_{kind}"] * given[f"pbfw_prep_person_years_{kind}"] for kind in kinds]
    limits = np.repeat([[31, 30, 25, 20, 15, 10, 5], [1001, 1000, 750, 500, 350, 200, 0]], [5, 10], axis=0)
    share = given["cotrim_val_is_percent"]
    yearly = {
        "pmtct": np.pad([pmtct * (1 - percent), pmtct * percent / 100], ((0, 0), (0, 1), (0, 0))),
        "retention": given["PMTCT_dropout"][:, 0],
        "early_pmtct_dropout": given["PMTCT_dropout"][4, 1],
        "later_pmtct_dropout": given["PMTCT_dropout"][4, 2],
        "reallocated": given["patients_reallocated"],
        "abortions": given["abortion"][0] * (given["abortion"][1] != 1),
        "abortion_share": given["abortion"][0] * (given["abortion"][1] == 1),
        "prep_people": prep @ given["pbfw_prep_clients"] * given["pbfw_prep_client_incidence_ratio"],
        "breastfeeding": 1 - given["breastfeeding_duration_no_art"],
        "breastfeeding_on_regimen": 1 - given["breastfeeding_duration_art"],
        "cotrimoxazole": given["cotrim_val"] * np.array([1 - share, share]),
        "eligible_under_age": given["hc_art_elig_age"],
        "child_eligible_below": np.take_along_axis(limits, given["hc_art_elig_cd4"].astype(int), axis=1),
        "start_weight": given["hc_art_init_dist"],
        "child_dropout": given["hc_art_ltfu"],
        "first_year_trend": given["hc_art_mort_rr"][0],
        "later_trend": given["hc_art_mort_rr"][2],
        "nosocomial": given["hc_nosocomial_infections_by_age"],
    }
    arrays = {name: np.array([values], float) for name, values in constant.items()}
    arrays |= {f"{name} years": years[:1] for name in constant} | {f"{name} years": years for name in yearly}
    return arrays | {name: np.moveaxis(values, -1, 0).astype(float) for name, values in yearly.items()}


def _leapfrogs_art(given: Given, art: ChildArt) -> ChildArt:
    total, bands = given["hc_art_val_total"][:, None], given["hc_art_val"].T
    split, share = (given[key][:, None] > 0 for key in ("hc_art_is_age_spec", "hc_art_isperc"))
    now = np.where(split[1:], bands[1:], total[1:])
    last_total = np.where(share[:-1], 0, np.where(split[:-1], bands[:-1].sum(axis=1, keepdims=True), total[:-1]))
    number = now * ~share[1:] + np.where(split[1:], bands[:-1] * split[:-1], last_total)
    of_need = now * share[1:] + ~split[1:] * share[:-1] * total[:-1]
    shared_out = (split[1:] & ~split[:-1]) * total[:-1]
    starting = np.where(
        split[1:], total[:-1] + (bands[:-1] + bands[1:]).sum(axis=1, keepdims=True), total[:-1] + total[1:]
    )
    return art._replace(
        number=number[..., None] / 2,
        of_need=of_need[..., None] / 2,
        number_as_before=(shared_out * ~share[:-1])[..., None] / 2,
        need_as_before=(shared_out * share[:-1])[..., None] / 2,
        pooling=np.where(split[1:, None], np.eye(3), 1),
        running=(np.arange(1, len(total)) >= given["hc_art_start"])[:, None],
        starting=starting > 0,
    )


def _leapfrogs_children(given: Given, arrays: Arrays) -> ChildRates:
    """Our own records, with leapfrog's rules where they are data."""
    years, percent = arrays["pmtct years"][1:].astype(float), given["PMTCT_input_is_percent"][1:, None] > 0
    no_art = YearEnds.of(np.zeros((len(years) + 1, 3)), np.zeros((len(years) + 1, 3), int))
    rates = child_inputs.child_rates(arrays, years, no_art, True, np.ones(len(years)))
    retention, least_need = np.where(percent[..., None], 1, rates.pmtct.retention), given["PMTCT"].sum(axis=0)[1:, None]
    counted, needing = 1 - given["cotrim_val_is_percent"][1:, None], child_inputs.eligible(arrays, years, years - 1)
    return rates._replace(
        pmtct=rates.pmtct._replace(retention=retention, least_need=least_need),
        cotrimoxazole=rates.cotrimoxazole._replace(counted=counted, eligible=needing),
        art=_leapfrogs_art(given, rates.art),
    )


def ours(given: Given) -> tuple[dict[str, Floats], records.Inputs]:
    years, arrays, calendar = len(given["tfr"]), as_arrays(given), given["projection_period"] == "calendar"

    def by_sex(name: str) -> Floats:
        return given[name][..., ::-1, None]

    def yearly(name: str, sexes: bool = False) -> Floats:
        return (
            np.moveaxis(given[name], -1, 0)[..., :: -1 if sexes else 1, None]
            if given[name].ndim > 1
            else given[name][:, None]
        )

    progression = np.pad(by_sex("cd4_prog"), ((0, 1), (0, 0), (0, 0), (0, 0)))
    others = map(by_sex, ["cd4_mort", "cd4_nonaids_excess_mort", "art_mort", "art_nonaids_excess_mort"])
    switches = [np.array([given[key]]) for key in ("scale_cd4_mort", "art_dropout_recover_cd4", "art_alloc_mxweight")]
    history = records.NaturalHistory(by_sex("cd4_initdist"), progression, *others, *switches, np.ones(1))
    figures, kinds = (np.pad(given[name][::-1].T, ((0, 0), (0, 1))) for name in ("art15plus_num", "art15plus_isperc"))
    steps = by_step(YearEnds.of(figures, kinds.astype(int)), calendar)
    targets = records.ArtTargets._make(steps[name][..., None] for name in records.ArtTargets._fields)
    eligible = (np.arange(7) >= given["artcd4elig_idx"][:, None])[..., None, None]
    later = (np.arange(years) > given["t_ART_start"])[:, None]
    ratios = given["fert_rat"].T[:, None] * given["cd4fert_rat"][:, None], np.tile(given["frr_art6mos"], (years, 1))
    rates = records.Rates(
        records.Demography(
            yearly("Sx", True), yearly("asfr"), yearly("births_sex_prop", True), yearly("netmigr_adj", True)
        ),
        records.NewInfections(yearly("incrr_sex"), yearly("incrr_age", True), 0 * later, yearly("incidinput")),
        records.Art(
            eligible, eligible, 0 * eligible, targets, yearly("art_dropout_rate"), yearly("artmx_timerr"), later
        ),
        records.FertilityRatios._make(given["frr_scalar"] * values[..., None] for values in ratios),
        None,
    )
    rates = jax.tree.map(lambda values: values[1:], rates)._replace(children=_leapfrogs_children(given, arrays))
    children = child_inputs.child_history(arrays)._replace(initial=given["hc1_cd4_dist"][:, None])
    records_ = jax.tree.map(lambda x: np.ascontiguousarray(x, float), (by_sex("basepop"), rates, history, children))
    lengths = np.int32(years - 1), np.int32(max(min(given["t_ART_start"], given["hc_art_start"]) - 1, 0))
    form = records.Form(SINGLE_AGES, calendar, given["pAG_INCIDPOP"], as_leapfrog=True)
    return oracle.neutral_values(), records.Inputs(*records_, *lengths, form)


def states(year: Year, *_: Any) -> dict[str, Any]:
    """By leapfrog's names."""
    end, flows, vertical = year.end, year.child_flows, year.vertical
    none = 0 * end.untreated_children[:, 0]
    recent, established = end.children_on_art or (none, none)
    deaths = (flows.art.first_year_deaths, none, flows.art.later_deaths) if flows.art else (none,) * 3
    staged = {
        "hivpop": end.untreated_children,
        "artpop": jnp.stack([recent, none, established]),
        "noart_aids_deaths": flows.untreated_deaths,
        "art_aids_deaths": jnp.stack(deaths),
    }
    found = oracle.adult_states(year)
    for name, counts in staged.items():
        found[f"hc1_{name}"] = counts[:, :, :5]
        found[f"hc2_{name}"] = counts[:, :6, 5:] if "art_" in name[:4] or name == "artpop" else counts[:6, :, 5:]
    return found | {
        "infection_by_type": flows.by_mode,
        "hc_art_need_init": flows.art.eligible if flows.art else 0 * end.untreated_children,
        "hc_art_init": flows.art.wanted if flows.art else none[0, :3, 0],
        "hiv_births": vertical.mothers,
        "pmtct_need": vertical.need,
        "pmtct_coverage_at_delivery": vertical.at_birth * (vertical.mothers > 0)[None],
        "cotrim_need": flows.cotrimoxazole_need,
    }


def leapfrog(given: Given) -> dict[str, Floats]:
    arrays = {key: values for key, values in given.items() if isinstance(values, np.ndarray)}
    typed = {key: np.array(x, float if x.dtype.kind == "f" else np.int32, order="F") for key, x in arrays.items()}
    years = given["projection_start_year"] + np.arange(len(given["tfr"]))
    return leapfrog_py.run_model(given | typed, "ChildModel", years.tolist())


def differences(given: Given) -> dict[str, float]:
    """The largest in each state and flow, relative to leapfrog's value plus a thousandth of a person."""
    found, theirs, result = compute.call(projected, *ours(given), None, static=(states,)), leapfrog(given), {}
    for name, values in found.items():
        expected = np.moveaxis(theirs[name], -1, 0)[1:]
        expected = expected[..., ::-1] if expected.ndim > 2 else expected
        expected = expected[:, :, :3] if name == "infection_by_type" else expected
        if name == "hc_art_init":  # where the bands share a target, leapfrog gives it as a total
            split = given["hc_art_is_age_spec"][1:, None] > 0
            expected = np.where(split, expected, theirs["hc_art_init_total"][1:, None])
        if name == "hc_art_need_init":  # which leapfrog finds only once children have ART
            values = values * (np.arange(1, len(values) + 1) >= given["hc_art_start"]).reshape(-1, *[1] * 5)
        result[name] = float((abs(values[..., 0] - expected) / (abs(expected) + 1e-3)).max())
    return result
