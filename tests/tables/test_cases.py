"""Small studies that were once misread or refused, in tests/cases."""

import io

import numpy as np
import pandas as pd
import pytest
from conftest import ROOT, command
from table_files import advised, coverage, listed

from hivproj import InputError
from hivproj.io.formats.toml import read_toml
from hivproj.io.spectrum.archive import read_pjnz
from hivproj.study.inputs import read_study
from hivproj.tables.observations.rows import read_observations

CASES = ROOT / "tests" / "cases"
RISING = {("both", "0+"): {2004: 0.01, 2005: 0.04, 2006: 0.09, 2007: 0.15}}


def test_a_census_with_three_pairs_of_sexes():
    path = CASES / "census-repeated-sex-columns" / "study.toml"
    with pytest.raises(InputError, match=r"'Urban Male' and 'Rural Male' and 'National Male'.*'Urban Female'") as error:
        read_study(path)
    populations = read_toml(path)["populations"]
    populations["Northland"]["demography"]["population"] = {"file": "census.csv", **advised(error.value)}
    assert read_study(path, {"populations": populations}).rates["Northland"].population.sum() == 190_400


def test_faults_in_other_countries_rows():
    assert coverage(read_study(CASES / "coverage-other-rows")) == {("both", "0+"): {2005: 0.04, 2006: 0.09}}


def test_ranges_and_bounds(caplog):
    inputs = read_study(CASES / "coverage-other-rows" / "ranges.toml")
    assert coverage(inputs) == {("both", "0+"): {2005: 0.13, 2006: 0.005}}
    assert "the middle of the range that it leaves: <1 as 0.005" in caplog.text


def test_treatment_takes_the_settings_that_it_is_told_to():
    folder = CASES / "coverage-settings"
    with pytest.raises(InputError) as error:
        read_study(folder)
    assert coverage(read_study(folder, {"treatment": {"file": "art.xlsx", **advised(error.value)}})) == RISING
    assert coverage(read_study(folder / "advised.toml")) == RISING


def test_another_countrys_children(caplog):
    with pytest.raises(InputError, match="there is no row for 'Northland'"):
        read_study(CASES / "coverage-unknown-column")
    assert "not used: Subgroup" in caplog.text


def test_years_across():
    assert coverage(read_study(CASES / "coverage-wide")) == RISING


def test_rows_of_people_are_tabulated(caplog):
    folder = CASES / "microdata"
    for rows in (read_observations(folder / "people.csv"), read_study(folder).observations):
        assert rows[["sex", "age", "n"]].values.tolist() == [["female", "20-24", 2]]
        assert rows.prevalence[0] == pytest.approx(0.4 / 1.4)
    assert "left out 3 people who are alone in their group" in caplog.text
    assert "twice" not in caplog.text
    assert read_observations(folder / "counts.dta")[["n", "positive"]].values.tolist() == [[1000, 120]]


def test_women_known_to_be_positive_count_in_both_numbers():
    folder = CASES / "naomi-anc"
    for changes in ({}, {"observations": "anc.csv"}):
        assert listed(read_study(folder, changes), "positive", "n", "testing") == [[80, 1000, "census"]]


def test_quarters():
    folder = CASES / "naomi-quarters"
    for changes in ({}, {"observations": "survey.csv"}):
        assert listed(read_study(folder, changes), "year", "prevalence") == [[2012.375, 0.03], [2016.625, 0.02]]


def test_a_file_for_each_sex(tmp_path):
    folder = CASES / "wpp-file-per-sex"
    parts = [pd.read_csv(folder / f"mx{sex}.txt", sep="\t").assign(sex=sex) for sex in "FM"]
    pd.concat(parts).melt(["country_code", "country", "sex", "age"], None, "year", "mx").to_csv(tmp_path / "mx.csv")
    populations = read_toml(folder / "study.toml")["populations"]
    populations["Northland"]["demography"]["mortality"] = tmp_path / "mx.csv"
    merged, apart = (read_study(folder, keys).rates["Northland"] for keys in ({"populations": populations}, {}))
    np.testing.assert_array_equal(apart.survival, merged.survival)
    assert (apart.survival[..., 0] > apart.survival[..., 1]).all()


def test_a_zip_of_spectrum_files():
    with pytest.raises(InputError, match=r"holds 2 PJNZ files.*Unzip it and name one, such as north.PJNZ"):
        read_pjnz(CASES / "zip-of-pjnz" / "regions.zip")


def test_check_shows_every_table():
    done = command("check", CASES / "wpp-file-per-sex", "--table", "mortality")
    assert "asfr.csv: 7 rows; age 15-19, 20-24, 25-29, ..., 45-49; fertility 0.02 to 0.25." in done.stderr
    printed = pd.read_csv(io.StringIO(done.stdout)).set_index(["year", "sex", "age"]).mx
    assert (len(printed), printed[1982.5, "male", 1]) == (72, 0.022)
    done = command("check", CASES / "coverage-wide" / "art.csv")
    assert done.stdout.splitlines()[:2] == ["population,year,coverage", "Northland,2004,0.01"]
