"""A user's own demography, against closed forms and against the UN's tables."""

import json

import numpy as np
import pandas as pd
import pytest
from conftest import write_study
from hypothesis import given
from hypothesis import strategies as st

from hivproj import InputError
from hivproj.demography.ages import FERTILE, LABELS, SEXES
from hivproj.io.data_sets.wpp import read_wpp
from hivproj.study.inputs import StudyInputs, read_study

RATE = {"female": 0.02, "male": 0.025}  # constant hazards, whose life tables have closed forms
ABRIDGED = [0, 1, *range(5, 101, 5)]
FERTILITY = [0.12, 0.27, 0.28, 0.25, 0.19, 0.11, 0.05]


def table(heading, ages, value):
    rows = (f"{sex},{age},{value(sex, index)}\n" for sex in SEXES for index, age in enumerate(ages))
    return f"sex,age,{heading}\n" + "".join(rows)


def people(sex, group):
    return 100_000 - 5_000 * group + 500 * (sex == "male")


CLEAN = {
    "population": table("population", LABELS, people),
    "mortality": table("mx", range(101), lambda sex, _: RATE[sex]),
    "fertility": "age,fertility\n" + "".join(f"{a},{f}\n" for a, f in zip(LABELS[FERTILE], FERTILITY, strict=True)),
}


def study(folder, extra="", **tables):
    text = '[populations.A]\nonset = 1980\n[populations.A.demography]\nsource = "tables"\n'
    for name, content in (CLEAN | tables).items():
        content, settings = (content, "") if isinstance(content, str) else content
        (folder / f"{name}.csv").write_bytes(content.encode("utf-8", "replace"))
        text += f'{name} = {{ file = "{name}.csv"{settings and ", " + settings} }}\n'
    return read_study(write_study(folder, text + extra, None))


def rates(folder, extra="", **tables):
    return study(folder, extra, **tables).rates["A"]


def test_clean_tables_give_their_own_numbers(tmp_path):
    own = rates(tmp_path, "sex_ratio = 1.06")
    assert own.population[0].tolist() == [[people(sex, group) for sex in SEXES] for group in range(17)]
    np.testing.assert_allclose(own.fertility[0], [0, 0, 0, *FERTILITY, *[0] * 7])
    np.testing.assert_allclose(own.survival[0, 2:], [[np.exp(-5 * RATE[sex]) for sex in SEXES]] * 15, rtol=1e-4)
    assert own.sex_ratio.tolist() == [1.06]
    assert not own.migration.any()


def survivors(sex, age):
    return np.exp(-RATE[sex] * age)


def lived(sex, index):
    end = [*ABRIDGED, np.inf][index + 1]
    return 1e5 * (survivors(sex, ABRIDGED[index]) - survivors(sex, end)) / RATE[sex]


LIFE_TABLES = {
    "mx": table("nMx", ABRIDGED, lambda sex, _: RATE[sex]),
    "per 1000": table("Death rate (per 1000)", ABRIDGED, lambda sex, _: 1000 * RATE[sex]),
    "lx": table("lx", ABRIDGED, lambda sex, i: 1e5 * survivors(sex, ABRIDGED[i])),
    "lx in capitals": table("LX", range(101), survivors),
    "qx": table("q(x)", ABRIDGED, lambda sex, i: 1 - survivors(sex, np.diff(ABRIDGED)[i]) if i < 21 else ""),
    "Lx": table("nLx", ABRIDGED, lived),
    "both in lower case": table("lx,lx", ABRIDGED, lambda s, i: f"{1e5 * survivors(s, ABRIDGED[i]):g},{lived(s, i)}"),
    "Lx in lower case": table("nlx", ABRIDGED, lived),
}


@pytest.mark.parametrize("name", LIFE_TABLES)
def test_every_form_of_a_life_table_gives_the_closed_form(tmp_path, name):
    survival = rates(tmp_path, mortality=LIFE_TABLES[name]).survival[0]
    hazard = np.array(list(RATE.values()))
    np.testing.assert_allclose(survival[2:-1], np.tile(np.exp(-5 * hazard), (14, 1)), rtol=3e-4)
    # Children die earlier in their intervals than under a constant hazard, which is thus an upper bound.
    assert (np.exp(-5 * hazard) < survival[0]).all()
    assert (survival[0] <= -np.expm1(-5 * hazard) / (5 * hazard) + 1e-12).all()


SAME_POPULATION = {
    "single years": table("pop", [*range(80), "80+"], lambda sex, age: people(sex, age // 5) / (5 if age < 80 else 1)),
    "first ages": table("Population", range(0, 81, 5), people),
    "to 85+": table("count", [*LABELS[:-1], "80-84", "85+"], lambda s, g: people(s, min(g, 16)) / (1 + (g >= 16))),
    "thousands": table("Population (thousands)", LABELS, lambda *cell: people(*cell) / 1000),
    "multiplied": (table("value", LABELS, lambda *cell: people(*cell) / 500), "multiply_by = 500"),
    "census report": "Tableau 1 : population\n\nGroupe d'âge;Hommes;Femmes;Total\n"
    + "".join(f"{a} ans;{people('male', g):_};{people('female', g):_};1\n" for g, a in enumerate(LABELS)).replace(
        "_", " "
    )
    + "Total;1;1;1\nSource : recensement\n",
    "dates for ages": CLEAN["population"].replace(",5-9,", ",05-Sep,").replace(",10-14,", ",Oct-14,"),
    "totals among the rows": CLEAN["population"] + "both,0-4,1\nfemale,All ages,7\nmale,Total,9\n",
    "years across": CLEAN["population"].replace("population", "1980"),
    "filtered": (
        CLEAN["population"].replace("\n", ",A\n").replace("population,A", "population,place") + "male,0-4,1,B\n",
        'where = { place = "a" }',
    ),
}


@pytest.mark.parametrize("name", SAME_POPULATION)
def test_a_variant_gives_the_clean_population(tmp_path, name):
    np.testing.assert_allclose(rates(tmp_path, population=SAME_POPULATION[name]).population, rates(tmp_path).population)


def test_an_early_open_group_keeps_its_people(tmp_path):
    counts = rates(tmp_path, population=table("population", [*LABELS[:13], "65+"], people)).population[0]
    assert counts[13:].sum(axis=0) == pytest.approx([people(sex, 13) for sex in SEXES])
    assert (counts[13:] > 0).all()


def test_single_year_fertility_keeps_its_total(tmp_path):
    single = "age,ASFR (per 1000)\n" + "".join(f"{age},{age}\n" for age in range(12, 53))
    fertility = rates(tmp_path, fertility=single).fertility[0]
    assert 5 * fertility[FERTILE].sum() == pytest.approx(sum(range(12, 53)) / 1000)
    assert fertility[4] == pytest.approx(0.022)


def test_tables_of_different_years_share_one_calendar(tmp_path):
    fertility = "age,1980-1985,1985-1990\n" + "".join(f"{age},0.2,0.1\n" for age in LABELS[FERTILE])
    migration = "year,age,men,women\n" + "".join(f"{y},{a},{y - 1984},0\n" for y in (1980, 1986) for a in LABELS)
    inputs = study(tmp_path, fertility=fertility, migration=migration, sex_ratio="year,srb\n1980,1.05\n")
    own = StudyInputs.from_json(json.loads(json.dumps(inputs.to_json())), "run").rates["A"]
    assert own.averaged(own.fertility, 1975, 4)[:, 5] == pytest.approx([0.2, 0.2, 0.1, 0.1])
    assert own.averaged(own.migration, 1980, 1)[0, 0] == pytest.approx([0, (3 * -4 + 2 * 2) / 5])
    assert set(own.sex_ratio) == {1.05}


def changed(name, old, new):
    assert old in CLEAN[name]
    return {name: CLEAN[name].replace(old, new, 1)}


REFUSED = {
    "gap": (changed("population", "female,20-24,80000\n", ""), r"female: no row has age 20, between rows 5 and 6"),
    "gap in single years": (changed("mortality", "female,22,0.02\n", ""), r"female: no row has age 22"),
    "twice": (changed("population", "female,20-24", "female,15-19"), r"rows 5 and 6 both have age 15.*where ="),
    "ten years": (changed("population", "15-19,85000\nfemale,20-24", "15-24"), r"row 5: ages 15-24 are not within"),
    "cut short": ({"population": table("population", LABELS[:14], people)}, r"the last age is 65. Go on"),
    "one sex": ({"population": CLEAN["population"].split("\nmale")[0]}, r"no rows of the sex male"),
    "empty cell": (changed("population", "80000", ""), r"row 6, column population: '' gives no number"),
    "negative": (changed("population", "80000", "-8"), r"female, age 20: the population is negative"),
    "either mark": ({"population": table("pop", LABELS, lambda *_: "1.234").replace(",", ";")}, r"'1.234' may have"),
    "deaths per 1000": ({"mortality": table("mx", ABRIDGED, lambda *_: 20)}, r"age 0: .*multiply_by = 0.001"),
    "no measure": ({"mortality": table("rate", ABRIDGED, lambda *_: 0.02)}, r"does not say what its values are"),
    "two of Lx": ({"mortality": table("Lx,Lx", ABRIDGED, lambda *_: "95000,91000")}, r"'Lx \(2\)' could each be Lx"),
    "survivors rise": ({"mortality": table("lx", ABRIDGED, lambda _, i: 1 + i)}, r"age 1: the survivors lx rise"),
    "births per 1000": (changed("fertility", "0.27", "270"), r"age 20: .*\(per 1000\)"),
    "few mothers": (changed("fertility", "45-49,0.05\n", ""), r"must cover ages 15 to 49"),
    "year": ({"fertility": "year,age,asfr\n80,15-19,0.1\n"}, r"row 2, column year: '80' is not a year from 1900"),
    "boys per 100": ({"sex_ratio": "year,srb\n1980,105\n"}, r"105 is not boys per girl"),
}


@pytest.mark.parametrize("name", REFUSED)
def test_a_doubtful_table_is_refused_with_its_cause(tmp_path, name):
    tables, message = REFUSED[name]
    with pytest.raises(InputError, match=rf"key populations.A.demography: .*{next(iter(tables))}.csv.*{message}"):
        rates(tmp_path, **tables)


def test_the_uns_tables_given_as_ones_own(tmp_path, shared):
    def both_sexes(stem):
        parts = [pd.read_csv(shared / f"data/wpp2019/{stem}{sex}.txt", sep="\t").assign(sex=sex) for sex in "FM"]
        return pd.concat(parts).query("name == 'Uganda'").to_csv(index=False, sep="\t")

    population = both_sexes("pop"), 'multiply_by = 1000, decimal = "."'
    own = rates(tmp_path, population=population, mortality=(both_sexes("mx"), 'measure = "mx"'))
    wpp = read_wpp("Uganda")
    np.testing.assert_allclose(own.population_in(1983), wpp.population_in(1983))
    np.testing.assert_allclose(own.averaged(own.survival, 1983, 6), wpp.averaged(wpp.survival, 1983, 6))


@given(st.sampled_from(["population", "fertility", *LIFE_TABLES]), st.data())
def test_a_damaged_table_gives_sound_rates_or_our_own_error(tmp_path_factory, name, data):
    text = (CLEAN | LIFE_TABLES)[name]
    at = data.draw(st.integers(0, len(text)))
    text = text[:at] + data.draw(st.text(",\n-+.09e", max_size=3)) + text[at + data.draw(st.integers(0, 9)) :]
    try:
        own = rates(tmp_path_factory.mktemp("damaged"), **{name if name in CLEAN else "mortality": text})
    except InputError as error:
        assert ".csv" in str(error)
    else:
        assert ((own.survival >= 0) & (own.survival <= 1)).all()
        assert np.isfinite(own.population).all()
