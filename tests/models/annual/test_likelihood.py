"""The annual model's likelihood, against SciPy on the model's own indicators."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, special, stats

import hivproj
from hivproj.engine import compute
from hivproj.models.annual.kernel.survey_likelihood import Counted
from hivproj.models.annual.likelihood.survey_errors import SurveyErrors
from hivproj.models.rows import counts
from hivproj.study.study import model_of

TABLE = """site,year,kind,testing,sex,age,n,positive,prevalence,se,follow_up
A,1995,anc,sentinel,female,15-49,300,30,,,
A,2003,anc,sentinel,female,15-49,400,55,,,
A,2014,anc,routine,female,15-49,2000,150,,,
B,2003,anc,sentinel,female,20-24,200,12,,,
B,2014,anc,routine,female,15-49,900,40,,,
,2015,anc,routine,female,15-49,90000,5000,,,
,2010,prevalence,,male,30-34,500,50,,,
,2010,prevalence,,both,0-14,900,0,,,
,2016,coverage,,female,15+,400,260,,,
,2016,incidence,,both,15-49,,,0.004,0.001,
,2005,incidence,,female,15-24,1000,12,,,1
"""
VALUES = {
    "r_start": 0.6, "seed": 3e-4, "anc_bias": 0.1, "routine_bias": -0.2, "site_extra_variance": 0.01,
    "census_extra_variance": 0.002, "fertility_adjustment": 1.2, "anc_drift[2000]": 0.05, "anc_drift[2010]": -0.1,
}  # fmt: skip


def on_probit(n, x):
    p = (x + 0.5) / (n + 1)
    return special.ndtri(p), p * (1 - p) / n / stats.norm.pdf(special.ndtri(p)) ** 2


def test_each_kind_of_row_has_its_own_density(tmp_path):
    (tmp_path / "rows.csv").write_text(TABLE)
    drift = {"anc_drift": {"prior": "normal", "mean": 0, "sd": 1}}
    study = hivproj.load("simulated", observations=str(tmp_path / "rows.csv"), parameters=drift)
    middle = study.problem.from_normal(np.zeros(len(study.parameter_names)))
    theta = np.array([[VALUES.get(name, own) for name, own in zip(study.parameter_names, middle, strict=True)]])
    model, rows = model_of(study), pd.read_csv(tmp_path / "rows.csv")

    def indicator(row):
        name = "anc_prevalence" if row.kind == "anc" else row.kind
        (found,) = model.indicators(theta, "Simulated country", [row.year], [name])
        return found.draws[found.sexes.index(row.sex), found.ages.index(row.age), 0]

    p = np.array([indicator(row) for row in rows.itertuples()])
    n, x = rows.n.to_numpy(), rows.positive.to_numpy()
    seen, variance = on_probit(n[:6], x[:6])
    bias = 0.1 + np.array([0, 0.6 * 0.05, -0.2 + 0.05 - 0.08, 0.6 * 0.05, -0.2 + 0.05 - 0.08])
    same_site = np.equal.outer(*[rows.site[:5].to_numpy(str)] * 2)

    def anc_sites(effect):
        normal = stats.multivariate_normal(
            special.ndtri(p[:5]) + bias, np.diag(variance[:5] + 0.01) + effect * same_site
        )
        return normal.pdf(seen[:5]) * stats.invgamma.pdf(effect, 0.58, scale=1 / 93)

    expected = np.log(integrate.quad(anc_sites, 0, 0.3, epsabs=0)[0])
    expected += stats.norm.logpdf(seen[5], special.ndtri(p[5]), np.sqrt(variance[5] + 0.002))
    expected += stats.binom.logpmf(x[6:9], n[6:9], p[6:9]).sum()
    expected += stats.norm.logpdf(np.log(0.004), np.log(p[9]), 0.25)
    expected += stats.binom.logpmf(12, 1000, 1 - np.exp(-p[10]))
    assert study.log_likelihood(theta)[0] == pytest.approx(expected, abs=1e-4)
    np.testing.assert_allclose(model.expected(theta, model.inputs.observations)[0, 5:10], p[5:10], rtol=1e-9)


SURVEYS = pd.DataFrame(
    {
        "year": [2005.0, 2005, 2010, 2010],
        "sex": ["female", "female", "female", "male"],
        "age": ["20-24", "25-29", "25-29", "15-19"],
        "n": [900.0, 700, 800, 1000],
        "positive": [100.0, 130, 120, 2],
    }
).assign(kind="prevalence", site="", prevalence=np.nan, se=np.nan, person_years=np.nan, follow_up=np.nan)
SHARES = np.array([[0.09], [0.16], [0.12], [0.004]])


def test_the_surveys_errors_are_integrated_out_as_by_monte_carlo():
    errors, observed, rng = SurveyErrors(0.12, 0.05), counts(SURVEYS, np.ones(4)), np.random.default_rng(0)
    rows = Counted(np.arange(4), np.zeros((4, 1)), observed, errors.terms(SURVEYS, observed, 4))
    drawn = rng.multivariate_normal(np.zeros(4), errors.covariance(SURVEYS, SURVEYS), 400_000)
    each = stats.binom.pmf(SURVEYS.positive, SURVEYS.n, special.expit(special.logit(SHARES.T) + drawn))
    joint = each.prod(axis=1)
    whole, alone = compute.call(lambda rows, p: (rows.log_likelihood(p, None), rows.by_row(p, None)), rows, SHARES)
    assert whole[0] == pytest.approx(np.log(joint.mean()), abs=0.03)
    np.testing.assert_allclose(alone[:, 0], np.log(joint.mean() / (joint[:, None] / each).mean(axis=0)), atol=0.03)

    given = errors.drawn(SURVEYS, SURVEYS, observed, np.tile(SHARES, 20_000), rng)
    mean = joint @ drawn / joint.sum()
    np.testing.assert_allclose(given.mean(axis=0), mean, atol=0.01)
    np.testing.assert_allclose(given.std(axis=0), np.sqrt(joint @ (drawn - mean) ** 2 / joint.sum()), rtol=0.05)


def test_the_surveys_errors_do_not_bias_the_level():
    rows = hivproj.load("simulated").observations.query("kind == 'prevalence'").reindex(columns=SURVEYS.columns)
    rows, errors, rng = rows.assign(site=""), SurveyErrors(0.12, 0.05), np.random.default_rng(0)
    logits, shifts = special.logit((rows.positive + 1) / rows.n).to_numpy(), np.linspace(-0.4, 0.4, 81)
    found = []
    for drawn in rng.multivariate_normal(logits, errors.covariance(rows, rows), 200):
        own = rows.assign(positive=rng.binomial(rows.n.astype(int), special.expit(drawn)).astype(float))
        observed = counts(own, np.ones(len(own)))
        counted = Counted(np.arange(len(own)), 0 * observed.weight, observed, errors.terms(own, observed, len(own)))
        heights = compute.call(Counted.log_likelihood, counted, special.expit(logits[:, None] + shifts), None)
        found.append(special.softmax(heights) @ shifts)
    assert abs(np.mean(found)) < 3 * np.std(found) / np.sqrt(len(found))


def test_an_error_follows_its_cohort_and_not_its_age():
    covariance = SurveyErrors(0.12, 0).covariance(SURVEYS, SURVEYS)
    assert covariance[0, 2] > covariance[1, 2] > covariance[0, 3] == 0


def test_simulated_rows_owe_nothing_to_the_observed_ones(tmp_path):
    study = hivproj.load("simulated")
    study.observations.assign(positive=1).to_csv(tmp_path / "other.csv", index=False)
    other = hivproj.load("simulated", observations=str(tmp_path / "other.csv"))
    theta = study.problem.from_normal(np.full(len(study.parameter_names), 0.8))
    pd.testing.assert_series_equal(*(own.simulate(theta).observations.positive for own in (study, other)))
