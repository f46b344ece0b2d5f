"""The Leslie matrix against the projection, and the analyses that follow from it."""

import dataclasses

import numpy as np
import pytest
from conftest import STABLE, value, write_study
from matplotlib.figure import Figure

import hivproj
from hivproj.engine import compute
from hivproj.models.ccmpp.kernel.epidemic import epidemic
from hivproj.models.ccmpp.kernel.projection import project, total

pytestmark = pytest.mark.slow

STUDY = f"[populations.A]\nonset = 1975\nscale = 0.75\ndemography = {STABLE}"


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return write_study(tmp_path_factory.mktemp("leslie"), STUDY, None)


@pytest.fixture(scope="module")
def plain(path):
    return hivproj.project(path, 2005)


@pytest.fixture(scope="module")
def with_everything(path):
    """Migrants, an infected base, transmission by duration and a change in time."""
    population = hivproj.load(path)._inputs.settings.populations["A"].model_dump()
    population |= {"start": 1985, "base_prevalence": {"both": {"0-59": 0.05}}}
    study = hivproj.load(
        path,
        populations={"A": population},
        migration=True,
        fuller_model=True,
        parameters={"vertical_transmission[0-4]": 0.2},
        changes=[{"rate": "hiv_mortality", "factor": 0.5, "start": 1997, "sex": "male"}],
    )
    rates = study._inputs.rates["A"]
    rates = dataclasses.replace(rates, migration=np.random.default_rng(0).normal(0, 60, rates.migration.shape))
    return hivproj.project(hivproj.Study(dataclasses.replace(study._inputs, rates={"A": rates})), 2015)


def events_of(theta, inputs):
    return project(inputs.demography, epidemic(inputs.parameters.unpack(theta), inputs), inputs.periods)


@pytest.mark.parametrize(("case", "start"), [("plain", 1975), ("with_everything", 1985)])
def test_the_matrices_reproduce_the_projection(case, start, request):
    result = request.getfixturevalue(case)
    counts = hivproj.leslie(result, start).population
    for year in range(start, start + 30, 5):
        counts = hivproj.leslie(result, year).matrix @ counts
        np.testing.assert_allclose(counts, hivproj.leslie(result, year + 5).population, rtol=1e-10, atol=1e-10)
    infected = counts["male"].unstack("state").drop(columns="uninfected").sum(axis=1)
    assert infected["30-34"] == pytest.approx(value(result, "people_with_hiv", start + 30, "male", "30-34"), rel=1e-10)


def test_the_accounts_of_people_with_hiv_balance_and_none_is_negative(with_everything):
    theta, inputs = with_everything.study._model.for_population(with_everything.draws, "A", 8)
    events = compute.call(events_of, theta, inputs)
    assert min(state.min() for state in events.end) >= 0
    assert (total(events.end) == 0).any()  # more were to leave than were there
    for first, later, change in (
        (
            inputs.demography.base[1:],
            events.infected,
            events.infections - events.hiv_deaths - events.infected_other_deaths + events.infected_migrants,
        ),
        (
            inputs.demography.base,
            total(events.end),
            events.births[:, None] / 17 - events.hiv_deaths - events.other_deaths + events.migrants,
        ),
    ):
        stock = np.concatenate([[first.sum()], later.sum(axis=(1, 2, 3, 4))])
        np.testing.assert_allclose(np.diff(stock), change.sum(axis=(1, 2, 3, 4)), rtol=1e-10)


def test_a_long_projection_reaches_the_dominant_eigenvalue_and_vector(plain):
    period = hivproj.leslie(plain, 2000)
    eigenvalues, vectors = np.linalg.eig(period.matrix)
    dominant = eigenvalues.real.argmax()
    rate, structure = (
        np.log(eigenvalues[dominant].real) / 5,
        vectors[:, dominant].real / vectors[:, dominant].real.sum(),
    )
    assert period.growth_rate["mean"] == pytest.approx(rate, abs=1e-12)
    np.testing.assert_allclose(period.stable_structure["mean"], structure, atol=1e-12)
    values = period.reproductive_values["mean"]
    np.testing.assert_allclose(values @ period.matrix, np.exp(5 * rate) * values, atol=1e-10)

    ends = np.stack(compute.call(events_of, *plain.study._model.for_population(plain.draws, "A", 150)).end)[..., 0, 0]
    shares = ends.transpose(1, 3, 0, 2).reshape(150, -1) / ends.sum(axis=(0, 2, 3))[:, None]
    np.testing.assert_allclose(shares[-1], structure, atol=1e-10)
    for sex in (0, 1):
        assert np.log(ends[:, -1, :, sex].sum() / ends[:, -2, :, sex].sum()) / 5 == pytest.approx(rate, abs=1e-10)
    unsettled = np.flatnonzero(abs(shares - structure).sum(axis=1) / 2 >= 0.01)
    assert period.time_to_stability["mean"] == 1975 + 5 * (unsettled[-1] + 2) - 2000


def test_a_run_gives_intervals(small_run):
    period = hivproj.leslie(small_run, 2005)
    assert period.growth_rate["q2.5"] < period.growth_rate["mean"] < period.growth_rate["q97.5"]
    assert period.stable_structure["mean"].sum() == pytest.approx(1)


def test_sensitivities_match_finite_differences(path, plain):
    table = hivproj.sensitivity(plain, "life_expectancy", 1997, sex="female")

    def nudged(step, name="vertical_transmission"):
        result = hivproj.project(hivproj.load(path, parameters={name: table.value[name] + step}), 2005)
        return value(result, "life_expectancy", 1997, "female")

    for name in ("vertical_transmission", "scale[A]", "incidence_ratio[female,55-59]"):
        assert table.sensitivity[name] == pytest.approx((nudged(1e-5, name) - nudged(-1e-5, name)) / 2e-5, rel=1e-5)
    assert table.elasticity.filter(like="trend[").sum() == pytest.approx(table.elasticity["scale[A]"])


def test_a_population_is_proportional_to_its_base(plain):
    table = hivproj.sensitivity(plain, "population_without_hiv", 1997)
    assert table.elasticity.filter(like="base[").sum() == pytest.approx(1)
    assert table.sensitivity["fertility[1980,20-24]"] > 0
    assert "scale[A]" not in table.index


def test_figures_draw_on_a_users_axes(plain):
    axes = Figure().subplots(3)
    assert hivproj.figures.pyramid(plain, 1997, ax=axes[0]) is axes[0]
    widest = axes[0].collections[0].get_paths()[0].vertices[:, 0].max()
    assert widest == pytest.approx(value(plain, "population", 1997, "female", "0-4"))
    line = hivproj.figures.prevalence_by_age(plain, sex="male", ax=axes[1]).lines[2]
    assert line.get_ydata()[-1] == value(plain, "prevalence", 2005, "male", "25-29")
    assert len(hivproj.figures.anc_against_population(plain, ax=axes[2]).lines) == 3
    with pytest.raises(hivproj.InputError, match="against=TABLE"):
        hivproj.figures.forecast_errors(plain)
    with pytest.raises(hivproj.InputError, match="no population 'B'"):
        hivproj.figures.pyramid(plain, 1990, "B", ax=axes[0])
