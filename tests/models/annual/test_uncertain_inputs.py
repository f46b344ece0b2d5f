"""The errors of the inputs: which parameters a study gets, what each does, and how regions share them."""

import numpy as np
import pandas as pd
import pytest
from annual_studies import STABLE, projected, series

import hivproj
from hivproj.engine import compiling
from hivproj.inference.target import Target
from hivproj.models.annual.inputs.defaults import defaults
from hivproj.models.annual.parameters import INPUT_ERRORS
from hivproj.study.parameters import family
from hivproj.study.study import model_of

ART = "year,age,coverage\n2005,15+,{0}\n2015,15+,{1}\n2005,0-14,0.1\n2015,0-14,0.4\n"


@pytest.fixture(scope="module")
def rows():
    return hivproj.load("simulated").observations


def with_rows(folder, rows, **keys):
    rows.to_csv(folder / "rows.csv", index=False)
    return hivproj.load("simulated", observations=str(folder / "rows.csv"), **keys)


def draws(study, count=4):
    return study.problem.from_normal(
        0.5 * np.random.default_rng(0).standard_normal((count, len(study.parameter_names)))
    )


def test_the_key_adds_the_inputs_and_the_pattern_and_a_study_can_fix_or_widen_each(rows, tmp_path):
    clinics = rows.query("kind == 'anc'")
    without, with_key = (
        set(with_rows(tmp_path, clinics, uncertain_inputs=key).parameter_names) for key in (False, True)
    )
    pattern = {"sex_factor", "sex_drift", "age_factor", "age_drift"}
    assert without < with_key and set(map(family, with_key - without)) == INPUT_ERRORS.keys() | pattern
    chosen = {"art_count_factor": 1, "art_mortality_factor": {"prior": "log-normal", "median": 1, "sigma": 0.6}}
    priors = hivproj.load("simulated", parameters=chosen).problem.priors
    assert "art_count_factor" not in priors and priors["art_mortality_factor"].sigma == 0.6


def test_a_study_without_the_key_is_told_what_its_intervals_leave_out():
    without, with_key = (model_of(hivproj.load("simulated", uncertain_inputs=key)) for key in (False, True))
    assert "uncertain_inputs = true" in without.about_intervals() and not without.input_groups()
    grouped = [name for names in with_key.input_groups().values() for name in names]
    assert len(grouped) == len(set(grouped)) and INPUT_ERRORS.keys() <= set(grouped)


def test_a_factor_does_what_editing_its_input_does(tmp_path):
    factors = {"art_count_factor": 1.1, "art_infectiousness_factor": 1.5, "art_mortality_factor": 2}
    factors |= {"fertility_factor": 1.2, "vertical_transmission_factor": 0.8}
    by_factors = projected(tmp_path, treatment=ART.format(0.1, 0.6), parameters=factors)
    doubled = {name: 2 * pd.Series(defaults()[name]) for name in ("first_year_mortality", "later_mortality")}
    programme = pd.DataFrame(doubled).rename_axis("year").sort_index()
    edits = {"treated_infectiousness": 0.3, "fertility_adjustment": 1.2, "child_transmission": 0.8}
    by_edits = projected(tmp_path, {"programme": programme.to_csv()}, ART.format(0.11, 0.66), edits)
    for indicator in ("hiv_deaths", "new_infections", "on_treatment"):
        np.testing.assert_allclose(series(by_factors, indicator), series(by_edits, indicator), rtol=1e-9)


def test_childrens_mortality_on_art_acts_only_once_they_have_it(tmp_path):
    usual, higher = (
        series(
            projected(tmp_path, treatment=ART.format(0.1, 0.6), parameters={"child_art_mortality_factor": factor}),
            "hiv_deaths",
            "0-14",
        )
        for factor in (1, 2)
    )
    assert (higher.loc[:2004] == usual.loc[:2004]).all() and higher[2015] > 1.02 * usual[2015]


def test_the_early_drift_moves_only_anc_sites_before_its_end(rows):
    study = hivproj.load("simulated")
    theta = np.repeat(draws(study, 1), 2, axis=0)
    theta[1, study.parameter_names.index("early_anc_drift[1995]")] += 0.1
    before, after = model_of(study).expected(theta, model_of(study).inputs.observations)
    early = ((rows.kind == "anc") & (rows.year < 2000)).to_numpy()
    assert (after[early] < before[early]).all() and (after[~early] == before[~early]).all()


@pytest.mark.slow
def test_the_regions_of_a_total_share_the_errors_and_their_likelihoods_multiply(rows, tmp_path):
    both = pd.concat([rows.assign(population=name) for name in "AB"])
    whole = with_rows(tmp_path, both, populations={name: {"demography": STABLE, "weight": 1} for name in "AB"})
    names, theta = whole.parameter_names, draws(whole)
    assert {"art_count_factor", "sex_factor", "seed[A]", "seed[B]"} <= set(names)
    each = [
        Target.of(part, None).log_likelihoods(theta[:, [names.index(name) for name in part.names]])
        for part in whole.problem.offers.parts.values()
    ]
    assert len(each) == 2
    np.testing.assert_allclose(sum(each), whole.log_likelihood(theta), rtol=1e-12)
    countries = with_rows(tmp_path, both, populations={name: {"demography": STABLE} for name in "AB"})
    assert "art_count_factor[B]" in countries.parameter_names and not countries.problem.offers.parts


@pytest.mark.slow
def test_editing_a_study_compiles_no_projection_again(rows, tmp_path, monkeypatch):
    def evaluate(study):
        study.log_likelihood(draws(study))

    evaluate(hivproj.load("simulated"))
    made, make = [], compiling._loaded_or_compiled
    monkeypatch.setattr(
        compiling, "_loaded_or_compiled", lambda code, *rest: made.append(code.func) or make(code, *rest)
    )
    (tmp_path / "art.csv").write_text("year,coverage\n2009,0.1\n2014,0.5\n")
    new_sites = pd.concat(rows.query("site == 'Clinic A'").assign(site=f"New {letter}") for letter in "AB")
    evaluate(with_rows(tmp_path, pd.concat([rows[3:], new_sites])))
    evaluate(
        with_rows(tmp_path, rows.query("year < 2015"), treatment=str(tmp_path / "art.csv"), parameters={"seed": 1e-4})
    )
    assert "_of_shares" in (names := {function.__name__ for function in made}) and "projected" not in names
