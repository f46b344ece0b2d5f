"""Every kind of row, trend and option of the cohort-component model."""

import jax
import numpy as np
import plain_model
import pytest
from conftest import SMALL_STUDY, SMALL_TABLE, write_study
from scipy import stats

import hivproj
from hivproj.demography.stable import stable_rates
from hivproj.models.ccmpp.kernel.trends import Trend, delayed, levels

pytestmark = pytest.mark.slow

TABLE = """population,year,kind,sex,age,n,positive,follow_up
Town,1982,prevalence,both,0+,500,1,
Town,1998.5,prevalence,male,22-30,500,60,
Town,1998.5,anc,female,15-49,500,60,
Town,1998.5,incidence,female,20-24,500,20,3
Town,1998.5,survival,male,30-34,100,20,2
Town,1998.5,vertical,,,100,30,
,,vertical,,,100,30,
"""
GAMMA = np.diff(stats.gamma(5, scale=3).cdf([0, 5, 10, 15, 20, 21])) * [1, 1, 1, 1, 5]


def test_each_kind_of_row_in_the_fuller_model(tmp_path):
    study = hivproj.load(
        write_study(tmp_path, table=TABLE), fuller_model=True, parameters={}, likelihood="beta-binomial"
    )
    theta = study.problem.from_normal(np.random.default_rng(1).normal(size=len(study.parameter_names)))
    vertical, selection, fertility_ratios, scale = theta[:4], theta[4], theta[5:9], theta[-2]
    ratio = np.zeros((2, 17))
    ratio[:, 3:12] = np.insert(theta[9:26], 2, 1).reshape(2, 9)
    ratio[:, 12] = ratio[:, 11] / 2
    rates, m = stable_rates(48.6, 45.4, 6.86), plain_model.multipliers(fertility_ratios, selection)
    hazard = GAMMA[:4, None, None] * scale * ratio
    counts = plain_model.project(rates, hazard, m, vertical)

    early, late = 0.6 * counts[0] + 0.4 * counts[1], 0.3 * counts[3] + 0.7 * counts[4]
    men, births = np.array([0.6, 1, 0.2]) @ late[1, 4:7], (rates.fertility[0][:, None] * m * late[0]).sum(axis=0)
    dying = [1 - (rates.survival[0, 7, 1] * plain_model.spared(7, min(s + 1, 4))) ** 0.4 for s in range(1, 5)]
    expected = [
        early[..., 1:].sum() / early.sum(),
        men[1:].sum() / men.sum(),
        births[1:].sum() / births.sum(),
        1 - np.exp(-3 * (0.2 * hazard[3, 0, 4] + 0.8 * hazard[3, 0, 5]) / 5),
        np.average(dying, weights=late[1, 6, 1:]),
        np.average(vertical, weights=births[1:]),
        vertical.mean(),
    ]
    np.testing.assert_allclose(study.predict(theta), expected, rtol=1e-11)


@pytest.mark.parametrize(
    ("trend", "printed"),
    [
        (Trend("gamma"), [0.028, 0.216, 0.316, 0.235, 0.163]),
        (Trend("gamma", "last"), [0.028, 0.216, 0.316, 0.235]),
        (Trend("exponential"), [0.063, 0.191, 0.323, 0.457, 0.540]),
        (Trend("constant"), [0.2] * 5),
    ],
)
def test_fixed_trends_have_the_published_values(trend, printed):
    np.testing.assert_allclose(levels(trend, {}).ravel(), printed, atol=5e-4)


def test_the_estimated_gamma_is_a_gamma(x64):
    shape, scale = np.meshgrid([1.0, 1.3, 2.5, 5, 10], [1.0, 3, 10])
    values = {"trend_shape": shape.reshape(1, -1), "trend_scale": scale.reshape(1, -1)}
    exact = stats.gamma(shape.ravel(), scale=scale.ravel()).cdf(np.array([0, 5, 10, 15, 20, 21])[:, None])
    found = np.asarray(levels(Trend("estimated-gamma"), values))[:, 0]
    np.testing.assert_allclose(found, np.diff(exact, axis=0) * [[1], [1], [1], [1], [5]], atol=1e-9)


def test_a_delay_shifts_the_trend(x64):
    curve = levels(Trend("gamma"), {})
    shifted = np.asarray(delayed(Trend("gamma"), curve, np.array([[0.0], [5.0], [2.0]]), 6))[:, 0, :, 0]
    np.testing.assert_allclose(shifted[:, 0], [*GAMMA, GAMMA[-1]])
    np.testing.assert_allclose(shifted[:, 1], [0, *GAMMA], atol=1e-15)
    np.testing.assert_allclose(shifted[:4, 2], np.diff(stats.gamma(5, scale=3).cdf([0, 3, 8, 13, 18])))


def test_estimated_trends_contain_the_fixed_one(tmp_path):
    """With the right values, `free` and `estimated-gamma` by sex are the gamma trend."""
    path = write_study(tmp_path, SMALL_STUDY.replace("incidence_ratio = 0.7", "incidence_ratio = 1"))
    expected = hivproj.load(path).predict([0.4, 0.5])
    estimated = hivproj.load(path, trend="estimated-gamma", by_sex=True)
    assert estimated.parameter_names[1:3] == ["trend_shape[female]", "trend_shape[male]"]
    np.testing.assert_allclose(estimated.predict([0.4, 5, 5, 3, 3, 0.5]), expected, rtol=1e-8)
    shares = GAMMA[:3] / np.cumsum(GAMMA[3::-1])[:0:-1]
    free = hivproj.load(path, trend="free", by_sex=True)
    theta = [0.4, *np.repeat(shares, 2), 0.7944, 0.5 * GAMMA[:4].sum() / 0.7944]
    np.testing.assert_allclose(free.predict(theta), expected, rtol=1e-10)


def test_tied_and_fixed_parameters_leave_the_vector():
    first = "incidence_ratio[female,30-34]"
    tied = {f"incidence_ratio[female,{age}]": {"same_as": first} for age in ("35-39", "40-44", "45-49")}
    full, reduced = hivproj.load("east-africa"), hivproj.load("east-africa", parameters={**tied, "concentration": 300})
    values = dict(zip(reduced.parameter_names, np.linspace(0.2, 0.9, 26), strict=True))
    whole = {**values, **dict.fromkeys(tied, values[first]), "concentration": 300}
    expected = full.log_likelihood([whole[name] for name in full.parameter_names])
    assert reduced.log_likelihood(list(values.values())) == pytest.approx(expected, rel=1e-12)


def test_the_standards_as_values_and_as_priors():
    assert [name[:5] for name in hivproj.load("east-africa", standards="fixed").parameter_names[:-1]] == ["scale"] * 7
    priors = hivproj.load("east-africa", standards="priors").problem.priors
    published = {"vertical_transmission": [0.297, 0.385, 0.478], "incidence_ratio[male,15-19]": [0.024, 0.059, 0.109]}
    for name, quantiles in published.items():
        np.testing.assert_allclose(priors[name].quantile([0.025, 0.5, 0.975]), quantiles, atol=0.008)


def test_bounds_on_prevalence(tmp_path):
    free = hivproj.load(write_study(tmp_path, table=TABLE.split("\n")[0] + "\nTown,1990,prevalence,both,15-49,99,9,"))
    bounded = hivproj.load(write_study(tmp_path, SMALL_STUDY + "prevalence_bounds = { 1990 = [0.05, 0.1] }", None))
    theta = np.column_stack([np.full(30, 0.4), np.linspace(0.1, 1.5, 30)])
    inside = abs(free.predict(theta)[:, 0] - 0.075) <= 0.025
    assert 0 < inside.sum() < 30
    np.testing.assert_allclose(bounded.log_likelihood(theta), np.where(inside, free.log_likelihood(theta), -np.inf))


def test_many_populations_are_projected_like_one(tmp_path):
    header, row = "population,year,kind,sex,age,n,positive\n", "{},1995,prevalence,both,15-49,500,50\n"
    one = hivproj.load(write_study(tmp_path, table=header + row.format("Town")))
    populations = {f"P{i}": one._inputs.settings.populations["Town"].model_dump() for i in range(13)}
    path = write_study(tmp_path, table=header + "".join(map(row.format, populations)))
    scales = np.linspace(0.1, 1.3, 13)
    found = hivproj.load(path, populations=populations).predict([0.4, *scales])
    np.testing.assert_allclose(found, [one.predict([0.4, scale])[0] for scale in scales], rtol=1e-12)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"parameters": {"vertical_transmision": 0.3}}, "Did you mean 'vertical_transmission'"),
        ({"parameters": {"vertical_transmission": 38.5}}, "not a percentage"),
        ({"parameters": {"scale": {"prior": "normal", "mean": 1, "sd": 1}}}, "truncated-normal"),
        ({"parameters": {"scale": {"prior": "uniform", "low": 2, "high": 1}}}, "low below high"),
        ({"parameters": {"scale": {"prior": "uniform", "min": 0, "max": 1}}}, "low, high"),
        (
            {"parameters": {"scale[Gulu]": {"same_as": "scale[Rakai]"}, "scale[Rakai]": {"same_as": "scale[Gulu]"}}},
            "circle",
        ),
        ({"by_sex": True}, "needs a trend that is estimated"),
        ({"hiv_survival": {"15": [3, 4, 2, 1]}}, "never rise"),
        (
            {"changes": [{"rate": "incidence", "factor": 0.5, "start": 2000, "population": "Gula"}]},
            "Did you mean 'Gulu'",
        ),
    ],
)
def test_bad_settings_are_explained(changes, message):
    with pytest.raises(hivproj.InputError, match=message) as error:
        hivproj.load("east-africa", **changes)
    assert "study.toml" in str(error.value)


def test_studies_of_one_population_share_a_shape_and_keep_their_likelihood(tmp_path):
    plain = hivproj.load(write_study(tmp_path))
    longer = hivproj.load(write_study(tmp_path, table=SMALL_TABLE + "Town,1998,prevalence,male,15-29,400,30\n"))
    shapes = [jax.tree.map(np.shape, study.problem.data) for study in (plain, longer)]
    assert shapes[0] == shapes[1]
    rows, expected = longer.observations, longer.predict([0.4, 0.5])
    exact = stats.binom.logpmf(rows.positive, rows.n, expected).sum()
    assert longer.log_likelihood([0.4, 0.5]) == pytest.approx(exact, abs=1e-10)
