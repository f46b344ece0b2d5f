"""Tables of Heuveline (2003) and of Thomas and Clark (2008)."""

import numpy as np
import pytest
from conftest import STABLE, value, write_study

import hivproj
from hivproj.models.ccmpp.kernel.survival import hiv_survival

HEUVELINE = "[populations.A]\nonset = 1975\nprevalence = {{ 1990 = 0.2 }}\ndemography = {}"
FERTILITY = ("total_fertility", "total_fertility_without_hiv")
YEARS = (1985, 1990, 1995, 2000)


@pytest.mark.parametrize("source", ["stable", "wpp2019"])
def test_heuvelines_tables_4_and_5(source, tmp_path, request):
    demography = STABLE
    if source == "wpp2019":
        request.getfixturevalue("shared")
        demography = '{ source = "wpp2019", country = "Eastern Africa" }'
    result = hivproj.project(write_study(tmp_path, HEUVELINE.format(demography), None), 2000)
    assert value(result, "prevalence", 1990, "both", "15-49") == pytest.approx(0.2, abs=1e-9)
    for indicator, sex, published in (
        ("prevalence", "male", [9.8, 17.4, 17.9, 15.3]),
        ("prevalence", "female", [12.5, 22.6, 24.0, 21.0]),
        ("anc_prevalence", "female", [12.7, 20.3, 18.4, 14.4]),
    ):
        np.testing.assert_allclose(
            [100 * value(result, indicator, y, sex, "15-49") for y in YEARS], published, atol=0.5
        )
    if source == "wpp2019":
        assert result.parameters.loc["scale[A]", "mean"] == pytest.approx(0.749, abs=5e-4)
        # His total fertility for a year is that of the period that ends then.
        with_hiv, without = ([value(result, name, y - 1) for y in YEARS] for name in FERTILITY)
        fall = 1 - np.divide(with_hiv, without)
        np.testing.assert_allclose(100 * fall, [1.2, 5.0, 10.0, 12.2], atol=0.05)  # he prints 9.8 and 9.6


@pytest.mark.parametrize(
    ("scale", "published"),
    [
        (0.41, [0.050, 0.111, 0.091, 0.064, 0.042, 0.005, 0.049, 0.097, 0.078, 0.063]),
        (1.135, [0.132, 0.280, 0.233, 0.168, 0.113, 0.014, 0.130, 0.248, 0.201, 0.164]),
    ],
)
def test_thomas_and_clarks_table_6_ten_years_after_the_onset(tmp_path, scale, published):
    ages = ("15-19", "20-24", "25-29", "30-39", "40-49")
    rows = [f"Town,1990,prevalence,{sex},{age},100,10\n" for sex in ("female", "male") for age in ages]
    path = write_study(tmp_path, table="population,year,kind,sex,age,n,positive\n" + "".join(rows))
    study = hivproj.load(path, standards="fixed", parameters={})
    np.testing.assert_allclose(study.predict([scale]), published, atol=0.005)


def test_thomas_and_clarks_table_3():
    published = {
        0: [0.9662, 0.9631, 0.9600, 0.9600, 0.9600, 0.9510, 0.9420, 0.9420],
        1: [0.7452, 0.7242, 0.7031, 0.7031, 0.7031, 0.6104, 0.5159, 0.5159],
        2: [0.6701, 0.6326, 0.5926, 0.5926, 0.5926, 0.4927, 0.3539, 0.3539],
        3: [0.6373, 0.5751, 0.5000, 0.5000, 0.5000, 0.4598, 0.3663, 0.3663],
    }
    for duration, column in published.items():
        np.testing.assert_allclose(hiv_survival()[duration, 3 + duration : 11 + duration], column, atol=6e-5)
    np.testing.assert_allclose(np.diag(hiv_survival()), [0.555, 0.1532, 0, 0], atol=5e-5)


def test_thomas_and_clarks_table_4(tmp_path):
    """They do not print their background mortality; with a life expectancy of 62, ours is near theirs."""
    study = HEUVELINE.format(STABLE.replace("48.6", "62"))
    table = hivproj.infected_life_table(hivproj.project(write_study(tmp_path, study, None), 2000), 1990)
    np.testing.assert_allclose(
        table.px[:8], [0.9566, 0.7347, 0.6587, 0.6255, 0.5634, 0.4883, 0.4863, 0.4823], atol=0.01
    )
    assert table.ex[15] == pytest.approx(16.12, abs=0.3)
    assert table.dx.sum() == pytest.approx(100_000, rel=1e-4)
