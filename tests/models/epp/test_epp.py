"""The EPP model, its antenatal likelihood, and regions with their total."""

import json

import jax
import numpy as np
import pandas as pd
import pytest
from conftest import STABLE, reference, reference_point, write_study
from scipy import integrate, optimize, special, stats

import hivproj
from hivproj import InputError
from hivproj.analysis.anc_site_intervals import site_intervals
from hivproj.analysis.summaries import fitted_rows
from hivproj.analysis.summaries.estimates import estimate
from hivproj.engine import compute
from hivproj.models.curves import rows as padding
from hivproj.models.likelihoods.clinics import Clinics, on_probit_scale
from hivproj.study.inputs import StudyInputs

POINT = reference_point("kampala")
CURVE = np.array(reference("kampala")["point"]["prevalence_from_1979"])
STUDY = 'model = "epp"\nobservations = "observations.csv"\n[populations.Town]\n'
EFFECTS = {"High": 0.3, "Middle": 0.0, "Low": -0.3}


def invented_rows(population="Town", seed=0):
    """Three clinics around the reference curve."""
    rng = np.random.default_rng(seed)
    rows = pd.DataFrame([(site, year) for site in EFFECTS for year in range(1986, 2003, 2)], columns=["site", "year"])
    p = special.ndtr(special.ndtri(CURVE[rows.year - 1979]) + rows.site.map(EFFECTS))
    return rows.assign(
        population=population, kind="anc", sex="female", age="15-49", n=400, positive=rng.binomial(400, p)
    )


def survey(population, year=2000, prevalence=0.12, se=0.01):
    row = {"population": population, "year": year, "kind": "prevalence", "sex": "both", "age": "15-49"}
    return pd.DataFrame([row | {"prevalence": prevalence, "se": se}])


def load(folder, rows=None, study=STUDY, **changes):
    rows = invented_rows() if rows is None else rows
    return hivproj.load(write_study(folder, study, rows.to_csv(index=False)), **changes)


def evaluate(study, theta):
    return study._model.evaluate(np.atleast_2d(theta), study._inputs.observations)


def log_likelihood(study, theta):
    return study.log_likelihood(np.atleast_2d(theta))[0]


def series(study, theta, indicator, until, population="Town"):
    table = estimate(study._model, np.atleast_2d(theta), until, [indicator])
    return table[table.population == population].set_index("year")["mean"]


def plain_epp(r, f0, phi, steps):
    """The prevalence and the hazard of infection at each step, with the sum over past infections written out."""
    growth = optimize.brentq(lambda g: np.exp(g) - np.exp(-0.0015) - 0.00663 * np.exp(-150 * g), 0, 1, xtol=1e-17)
    alive = np.exp(-((np.arange(steps) / 105) ** 2.4))
    x, z, infections, parents, result = 1 - f0, 0.999 * f0, [0.001 * f0], list(np.exp(growth * np.arange(-150, 0))), []
    for step in range(steps):
        y = alive[: step + 1] @ infections[::-1]
        n, entrants = x + z + y, 0.00663 * parents[step]
        parents.append(x + z + 0.68 * 0.7 * y)
        share = special.expit(special.logit(f0) + phi * (x / n - 1 + f0))
        x, z = x * np.exp(-0.0015), z * np.exp(-0.0015)
        infections.append(z * -np.expm1(-0.1 * r * y / n))
        result.append((y / n, -np.log1p(-infections[-1] / (x + z))))
        x, z = x + entrants * (1 - share), z - infections[-1] + entrants * share
    return np.array(result).T


def plain_likelihood(rows, curve):
    """With each clinic's covariance matrix, and adaptive quadrature."""
    probit, variance = on_probit_scale(rows.positive.to_numpy(), rows.n.to_numpy())
    residual, sites = probit - special.ndtri(curve), rows.groupby("site").indices.values()

    def log_integrand(t):
        each = (stats.multivariate_normal(cov=np.diag(variance[i]) + np.exp(t)).logpdf(residual[i]) for i in sites)
        return sum(each) + stats.invgamma(0.58, scale=1 / 93).logpdf(np.exp(t)) + t

    peak = optimize.minimize_scalar(lambda t: -log_integrand(t), bounds=(-14, np.log(0.3)))
    area = integrate.quad(lambda t: np.exp(log_integrand(t) + peak.fun), -14, np.log(0.3), points=[peak.x])[0]
    return np.log(area) - peak.fun


def clinic_likelihood(rows, curve):
    site, count = pd.factorize(rows.site)[0], len(rows)
    cells, shape = (np.zeros(count, int), site, np.arange(count)), (1, site.max() + 1, count)
    clinics = Clinics.of(cells, shape, rows.positive.to_numpy(), rows.n.to_numpy(), np.ones(count))
    return float(clinics.log_likelihood(special.ndtri(np.asarray(curve))[None, :, None])[0])


@pytest.fixture(scope="module")
def town(tmp_path_factory, own_folders):
    return load(tmp_path_factory.mktemp("town"))


@pytest.fixture(scope="module")
def town_run(town):
    return hivproj.fit(town, through=1998, effective_draws=2000, draws=1000)


def test_the_antenatal_likelihood_is_that_of_anclik(shared, x64):
    rows = pd.read_csv(shared / "reference" / "anclik-botswana.csv")
    value = clinic_likelihood(rows.assign(positive=rows.prevalence * rows.n), rows.model_prevalence)
    assert value == pytest.approx(44.821536, abs=1e-6)
    assert value - (0.58 * np.log(1 / 93) - special.gammaln(0.58)) == pytest.approx(47.880231, abs=1e-6)


@pytest.mark.parametrize(("sites", "spread"), [(1, 0.2), (30, 0.0), (30, 0.8), (300, 0.0), (300, 0.2)])
def test_the_quadrature_holds_for_few_clinics_and_for_many(sites, spread, x64):
    rng = np.random.default_rng(sites)
    positive = rng.binomial(50_000, special.ndtr(rng.normal(-1, spread, sites)))
    probit, variance = on_probit_scale(positive, 50_000)
    t = np.linspace(-16, np.log(0.3), 20_001)
    terms = stats.norm.logpdf(probit[:, None], -1, np.sqrt(variance[:, None] + np.exp(t))).sum(axis=0)
    terms += stats.invgamma(0.58, scale=1 / 93).logpdf(np.exp(t)) + t
    expected = terms.max() + np.log(integrate.simpson(np.exp(terms - terms.max()), x=t))
    rows = pd.DataFrame({"site": range(sites), "n": 50_000, "positive": positive})
    assert clinic_likelihood(rows, np.full(sites, special.ndtr(-1))) == pytest.approx(expected, abs=1e-6)


def test_the_curve_is_that_of_the_reference(town):
    assert town.parameter_names == list(reference("kampala")["point"]["parameters"])
    prevalence = series(town, POINT, "prevalence", 2025)
    np.testing.assert_allclose(prevalence.loc[1979:], CURVE, rtol=1e-11)
    assert not prevalence.loc[:1978].any()


def test_the_likelihood_of_kampala_is_that_of_the_reference(shared):
    value = log_likelihood(hivproj.load(shared / "studies" / "kampala"), POINT)
    assert value == pytest.approx(reference("kampala")["point"]["log_likelihood"], abs=1e-9)


def test_the_recurrence_is_the_sum_over_past_infections_for_any_draw(town):
    for r, f0, _, phi in town.problem.from_normal(np.random.default_rng(1).normal(size=(12, 4))):
        prevalence, hazard = plain_epp(r, f0, phi, 560)
        theta = [r, f0, 1970, phi]
        np.testing.assert_allclose(series(town, theta, "prevalence", 2025), prevalence[::10], rtol=1e-7, atol=1e-13)
        np.testing.assert_allclose(series(town, theta, "incidence", 2025), hazard.reshape(-1, 10).sum(1), atol=1e-9)


def test_the_start_year_only_shifts_the_curve(town):
    steps = plain_epp(3, 0.32, -5, 300)[0]
    for start in (1979.3, 1979.37):
        expected = np.exp(np.interp((town.observations.year - start) * 10, np.arange(300), np.log(steps)))
        np.testing.assert_allclose(evaluate(town, [3, 0.32, start, -5])[0][0], expected, rtol=1e-3)


def test_a_start_earlier_than_there_is_room_for_is_not_a_number(town):
    values = town.log_likelihood([POINT, [3, 0.32, 1940, -5], [3, 0.32, np.nan, -5]])
    assert values[0] == log_likelihood(town, POINT)
    assert np.isnan(values[1:]).all()


def test_whole_years_round_the_start(tmp_path, town):
    study = load(tmp_path, whole_years=True)
    assert not study.problem.smooth
    assert study.problem.priors["t0"].quantile([0, 1]) == pytest.approx([1969.5, 1990.5])
    values = study.log_likelihood([[3, 0.32, start, -5] for start in (1978.6, 1979.4, 1979.6)])
    assert values[0] == values[1] == pytest.approx(log_likelihood(town, POINT))
    assert values[2] == pytest.approx(log_likelihood(town, [3, 0.32, 1980, -5]))


@pytest.mark.slow
def test_the_gradient_and_the_hessian_are_those_of_finite_differences(town, x64):
    z, steps = town.to_normal([3, 0.32, 1979.03, -5]), 1e-6 * np.eye(4)
    points = np.vstack([z, z + steps, z - steps])
    value, gradient = jax.vmap(jax.value_and_grad(town.log_density))(points)
    np.testing.assert_allclose(value, town.log_density(points))
    np.testing.assert_allclose(gradient[0], (value[1:5] - value[5:]) / 2e-6, rtol=1e-5)
    np.testing.assert_allclose(jax.hessian(town.log_density)(z), (gradient[1:5] - gradient[5:]) / 2e-6, rtol=1e-5)


@pytest.mark.slow
def test_an_input_acts_as_the_same_key_of_the_study_does(town, tmp_path):
    changed = load(tmp_path, study=STUDY + "death_rate = 0.03\nfertility_ratio = 0.5")
    inputs = {"death_rate": 0.03, "fertility_ratio": 0.5}
    ours, theirs = town.project(POINT, inputs, until=2005), changed.project(POINT, until=2005)
    assert ours.value("prevalence", 2005, age="15-49") == pytest.approx(theirs.value("prevalence", 2005, age="15-49"))


def test_a_clinics_term_is_the_likelihood_of_all_less_that_of_the_others(town):
    rows = invented_rows()
    curve = CURVE[rows.year - 1979]
    everyone = plain_likelihood(rows, curve)
    assert log_likelihood(town, POINT) == pytest.approx(everyone, abs=1e-7)
    others = [plain_likelihood(rows[rows.site != site], curve[rows.site != site]) for site in EFFECTS]
    assert town._model.units(town._inputs.observations) == [f"Town: {site}" for site in EFFECTS]
    np.testing.assert_allclose(evaluate(town, POINT)[1][0], everyone - np.array(others), atol=1e-7)


def test_a_clinic_drawn_twice_counts_as_two_clinics(tmp_path, town):
    model, rows = town._model, town._inputs.observations
    weights = model.bootstrap_weights(rows, 200, np.random.default_rng(0)).reshape(200, 3, -1)
    assert (weights == weights[..., :1]).all() and (weights[..., 0].sum(axis=1) == 3).all()
    data = model.data(rows, rows.site.map({"High": 2.0, "Middle": 1.0, "Low": 0.0}).to_numpy())
    value = compute.over_draws(model.log_likelihood, POINT[None], data)[0]
    drawn = invented_rows().query("site != 'Low'")
    twice = load(tmp_path, pd.concat([drawn, drawn.query("site == 'High'").assign(site="Again")]))
    assert value == pytest.approx(log_likelihood(twice, POINT), abs=1e-9)


def test_studies_share_their_shapes_and_padding_changes_nothing(tmp_path, town, monkeypatch):
    def shapes(study):
        return jax.tree.structure(study.problem.data), [np.shape(x) for x in jax.tree.leaves(study.problem.data)]

    sites = pd.concat(invented_rows(seed=i).assign(site=lambda rows, i=i: rows.site + str(i)) for i in range(10))
    other = load(tmp_path, sites.assign(year=sites.year + 15), STUDY + f"demography = {STABLE}")
    assert shapes(other) == shapes(town)

    theta = town.problem.from_normal(np.random.default_rng(0).normal(size=(64, 4)))
    padded = town.log_likelihood(theta)
    for name, least in (("TIMES", 9), ("SITES", 3)):
        monkeypatch.setattr(padding, name, least)
    np.testing.assert_allclose(load(tmp_path).log_likelihood(theta), padded, rtol=1e-14, atol=1e-10)


REGIONS = STUDY + "weight = 1\n[populations.Country]\nweight = 3\n"
REGIONAL = np.array([3, 1.5, 0.32, 0.2, 1979, 1978, -5, 2])


@pytest.mark.slow
def test_regions_add_up_and_surveys_see_their_total_without_the_bias(tmp_path):
    rows = pd.concat([invented_rows(), invented_rows("Country", 1), survey("national")])
    study = load(tmp_path, rows, REGIONS)
    assert study.parameter_names[::2] == ["r[Town]", "f0[Town]", "t0[Town]", "phi[Town]", "anc_bias[Town]"]
    theta = np.append(REGIONAL, 0.1)
    town, country = CURVE[: 2005 - 1979], plain_epp(1.5, 0.2, 2, 270)[0][10::10]
    total = town / 4 + 3 * country / 4
    np.testing.assert_allclose(series(study, theta, "prevalence", 2004, "national").loc[1979:], total, rtol=1e-9)

    expected = 0
    for seed, curve in enumerate((town, country)):
        clinics = invented_rows(seed=seed)
        expected += plain_likelihood(clinics, special.ndtr(special.ndtri(curve[clinics.year - 1979]) + 0.1))
    size = 0.12 * 0.88 / 0.01**2
    probit, variance = on_probit_scale(0.12 * size, size)
    assert np.sqrt(variance) == pytest.approx(0.01 / stats.norm.pdf(special.ndtri(0.12)), rel=2e-3)
    expected += stats.norm.logpdf(probit, special.ndtri(total[2000 - 1979]), np.sqrt(variance))
    assert log_likelihood(study, theta) == pytest.approx(expected, abs=1e-6)

    stored = hivproj.Study(StudyInputs.from_json(json.loads(json.dumps(study._inputs.to_json())), "run"))
    assert log_likelihood(stored, theta) == log_likelihood(study, theta)
    for high, finite in ((total[11] + 1e-6, True), (total[11] - 1e-6, False)):
        bounds = f"[populations.national]\ntotal = true\nprevalence_bounds = {{ 1990 = [0, {high}] }}"
        assert np.isfinite(log_likelihood(load(tmp_path, rows, REGIONS + bounds), theta)) == finite


def test_the_bias_is_estimated_only_where_surveys_can_tell_it(tmp_path):
    rows = pd.concat([invented_rows(), survey("Town")])
    assert load(tmp_path, rows).parameter_names == ["r", "f0", "t0", "phi", "anc_bias"]
    assert "anc_bias" not in load(tmp_path, rows, parameters={"anc_bias": 0.2}).parameter_names
    assert "anc_bias" not in load(tmp_path, survey("Town")).parameter_names


def test_the_constants_of_a_stable_population_give_its_growth(tmp_path):
    study = load(tmp_path, study=STUDY + f"demography = {STABLE}")
    people, survival = study._inputs.rates["Town"].population[0], study._inputs.rates["Town"].survival[0]
    growth = np.log(people[4, 0] * survival[5, 0] / people[5, 0]) / 5
    assert 10 * study.problem.data.dynamics.demography.growth[0] == pytest.approx(growth, abs=5e-4)
    given = load(tmp_path, study=STUDY + f"demography = {STABLE}\ndeath_rate = 0.02")._model.constants["Town"]
    assert given == study._model.constants["Town"]._replace(death_rate=0.02)


def test_a_clinics_effect_is_drawn_given_its_rows_and_a_new_clinics_from_all(town):
    fitted = town._inputs.observations
    asked = fitted.iloc[[0, 0]].assign(site=["High", "New"], year=2004.0, n=1e9, positive=0.0)
    expected, _ = town._model.forecast_rows(np.tile(POINT, (20_000, 1)), asked, np.random.default_rng(0))
    effects = special.ndtri(expected) - special.ndtri(CURVE[2004 - 1979])

    probit, variance = on_probit_scale(fitted.positive.to_numpy(), 400)
    residual = (probit - special.ndtri(CURVE[fitted.year.astype(int) - 1979])).reshape(3, -1)
    precision = (1 / variance).reshape(3, -1)
    means, errors = np.average(residual, axis=1, weights=precision), 1 / precision.sum(axis=1)
    s2 = np.linspace(1e-4, 0.3, 3000)
    weights = stats.invgamma(0.58, scale=1 / 93).pdf(s2)
    weights *= stats.norm.pdf(means[:, None], 0, np.sqrt(errors[:, None] + s2)).prod(axis=0)
    shrunk = np.average(s2 / (s2 + errors[0]), weights=weights)
    np.testing.assert_allclose(effects.mean(axis=0), [shrunk * means[0], 0], atol=0.006)
    spreads = np.sqrt([shrunk * errors[0], np.average(s2, weights=weights)])
    np.testing.assert_allclose(effects.std(axis=0), spreads, rtol=0.03)


def test_a_fit_finds_the_curve_and_predicts_each_clinic(town_run, tmp_path):
    assert town_run.converged
    prevalence = town_run.estimates.query("indicator == 'prevalence' and year == 1995").iloc[0]
    assert prevalence["q2.5"] < CURVE[1995 - 1979] < prevalence["q97.5"]
    assert town_run.scores["coverage_95"] > 0.8
    assert town_run.scores["mae"] < 0.03
    rows = town_run.study._inputs.observations
    middle = site_intervals(town_run, rows, [1995]).set_index("site").q50
    np.testing.assert_allclose(middle, special.ndtr(special.ndtri(CURVE[16]) + middle.index.map(EFFECTS)), atol=0.025)

    hivproj.save(town_run, tmp_path / "run")
    page = (tmp_path / "run" / "report.html").read_text()
    assert all(
        title in page for title in ("Trajectories", "ANC sites", "Priors and estimates", "Rate of infection and")
    )
    np.testing.assert_array_equal(hivproj.open_run(tmp_path / "run").held_out.q50, town_run.held_out.q50)


@pytest.mark.slow
@pytest.mark.parametrize("positive", [[30], [0, 0, 0], [400, 400, 400], [0, 400, 30]])
def test_extreme_clinics_give_finite_results(tmp_path, positive):
    rows = invented_rows().iloc[: len(positive)].assign(positive=positive)
    study = load(tmp_path, rows)
    theta = study.problem.from_normal(4 * np.random.default_rng(0).normal(size=(200, 4)).clip(-2, 2))
    assert np.isfinite(study.log_likelihood(theta)).all()
    run = hivproj.fit(study, "sir", prior_draws=5000, draws=200)
    assert np.isfinite(run.log_evidence) and np.isfinite(run.parameters).all(axis=None)
    assert run.predictions[["q2.5", "q97.5"]].stack().between(0, 1).all()


def test_bounds_that_no_draw_meets_are_a_clear_error(tmp_path):
    study = load(tmp_path, study=STUDY + "prevalence_bounds = { 1970 = [0.5, 0.6] }")
    with pytest.raises(InputError, match="bounds"):
        hivproj.fit(study)


@pytest.mark.parametrize(
    ("change", "study", "message"),
    [
        ({"age": "15-24"}, STUDY, "column age: the epp model has no ages"),
        ({"kind": "incidence"}, STUDY, "takes only anc and prevalence"),
        ({"kind": "prevalence"}, STUDY, "has no sexes"),
        ({"year": 1965}, STUDY, "before the earliest t0, 1970"),
        ({"population": "national"}, REGIONS, "Name the clinic's region"),
        ({}, STUDY + "weight = 1\n[populations.Country]", "Country has no weight"),
        ({}, STUDY + "weight = 0", "key populations.Town.weight"),
        ({}, STUDY + "total = true", "beside the regions"),
        ({}, REGIONS + "[populations.All]\ntotal = true\nweight = 4", "takes only prevalence_bounds"),
        ({}, REGIONS + "[populations.national]\nweight = 4", "Rename that region"),
    ],
)
def test_a_bad_study_is_refused(tmp_path, change, study, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, invented_rows().iloc[:1].assign(**change), study)


def test_rows_in_blocks_are_predicted_as_they_are_all_at_once(monkeypatch):
    run = hivproj.fit("uganda-anc", effective_draws=2000)
    whole = fitted_rows.fitted_rows(run.study._model, run.draws, np.random.default_rng(0))
    monkeypatch.setattr(fitted_rows, "_MOST_ROWS", 12)
    blocks = fitted_rows.fitted_rows(run.study._model, run.draws, np.random.default_rng(1))
    assert list(blocks.predictions.observed) == list(whole.predictions.observed)
    np.testing.assert_allclose(blocks.predictions["mean"], whole.predictions["mean"], atol=0.003)
    assert blocks.pooled["anc"].mean() == pytest.approx(whole.pooled["anc"].mean(), abs=0.001)
    assert blocks.misfit_p["anc"] == pytest.approx(whole.misfit_p["anc"], abs=0.05)
