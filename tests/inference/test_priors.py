import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import hivproj
from hivproj import priors
from hivproj.engine import compute
from hivproj.inference.normal_scale import NormalScale

CASES = [
    (priors.Uniform(1, 4), stats.uniform(1, 3)),
    (priors.LogUniform(2, 1e5), stats.loguniform(2, 1e5)),
    (priors.Normal(1, 2), stats.norm(1, 2)),
    (priors.LogNormal(2, 0.5), stats.lognorm(0.5, scale=2)),
    (priors.Logistic(0, 10), stats.logistic(0, 10)),
    (priors.TruncatedNormal(1, 2, 0, 3), stats.truncnorm(-0.5, 1, 1, 2)),
    (priors.TruncatedNormal(0, 1, 7), stats.truncnorm(7, np.inf)),
    (priors.Beta(0.5, 3), stats.beta(0.5, 3)),
    (priors.Beta(40, 60), stats.beta(40, 60)),
    (priors.Gamma(0.7, 2), stats.gamma(0.7, scale=2)),
]
Z = np.linspace(-4, 4, 17)


@pytest.mark.parametrize(("prior", "exact"), CASES, ids=[str(prior) for prior, _ in CASES])
def test_a_prior_is_its_distribution(prior, exact):
    np.testing.assert_allclose(prior.from_normal(Z), exact.ppf(stats.norm.cdf(Z)), rtol=1e-7, atol=1e-9)
    np.testing.assert_allclose(prior.to_normal(prior.from_normal(Z)), Z, atol=1e-7)


@pytest.mark.parametrize(
    ("prior", "exact"),
    [(priors.Gamma(shape, 1 / shape), stats.gamma(shape, scale=1 / shape)) for shape in (0.1, 0.01, 0.001, 1e-5)]
    + [(priors.Beta(*ab), stats.beta(*ab)) for ab in ((0.01, 0.01), (0.001, 0.001), (0.01, 50), (5, 0.01))],
    ids=lambda value: str(value) if isinstance(value, priors.Gamma | priors.Beta) else "",
)
def test_a_vague_prior_is_its_distribution_as_far_as_floats_reach(prior, exact):
    z = np.linspace(-8, 8, 4001)
    values = prior.from_normal(z)
    assert (np.diff(values) >= 0).all() and exact.support()[0] < values[0] and values[-1] < exact.support()[1]
    resolved = (values > 1e-120) & (abs(values - 1) > 1e-9)
    np.testing.assert_allclose(exact.cdf(values[resolved]), stats.norm.cdf(z[resolved]), atol=1e-6)


def test_a_vague_gamma_prior_gives_the_conjugate_posterior():
    problem = hivproj.Problem({"rate": priors.Gamma(0.01, 100)}, lambda t, _: 12 * jnp.log(t[0]) - 4 * t[0])
    result = hivproj.imis(problem, effective_draws=5000)
    exact = stats.gamma(12.01, scale=1 / 4.01)
    assert result.converged
    np.testing.assert_allclose(result.parameters.loc["rate", ["mean", "sd"]], [exact.mean(), exact.std()], rtol=0.03)


def test_jax_and_numpy_agree():
    problem = hivproj.Problem({str(i): prior for i, (prior, _) in enumerate(CASES[::-1] + CASES)}, lambda theta, _: 0.0)
    z = np.random.default_rng(0).normal(size=(9, 2 * len(CASES)))
    np.testing.assert_allclose(
        compute.call(NormalScale.natural, NormalScale.of(problem.priors), z.T).T, problem.from_normal(z), rtol=1e-10
    )


@pytest.mark.parametrize(
    "make",
    [
        lambda: priors.Uniform(1, 1),
        lambda: priors.LogUniform(0, 1),
        lambda: priors.Normal(0, -1),
        lambda: priors.Beta(0, 1),
        lambda: priors.Gamma(-1, 1),
        lambda: priors.Gamma(1, np.inf),
        lambda: priors.TruncatedNormal(0, 1, 2, 1),
    ],
)
def test_impossible_priors_are_refused(make):
    with pytest.raises(hivproj.InputError, match="not a distribution"):
        make()
