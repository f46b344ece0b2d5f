"""Study files: several tables, their settings, and what bad input says."""

import json
import re
import subprocess
import sys

import pandas as pd
import pytest
from conftest import SMALL_STUDY, SMALL_TABLE, STABLE, command, write_study
from hypothesis import given
from hypothesis import strategies as st

from hivproj import InputError
from hivproj.study.inputs import StudyInputs, read_study
from hivproj.tables.observations.columns import ObservationTable
from hivproj.tables.observations.rows import as_understood, effective_counts, read_observations
from hivproj.tables.reader.double_counting import counted_twice

WPP = '{ source = "wpp2019", country = "Ugnada" }'
TOWN = f"[populations.Town]\nonset = 1980\ndemography = {STABLE}\n"


def study_with(old, new):
    assert old in SMALL_STUDY
    return SMALL_STUDY.replace(old, new), SMALL_TABLE


def table_with(old, new):
    assert old in SMALL_TABLE
    return SMALL_STUDY, SMALL_TABLE.replace(old, new, 1)


def table_setting(setting):
    return study_with('"observations.csv"', f'{{ file = "observations.csv", {setting} }}')


# The files, and the file, the place and the remedy that the message must have.
COMMON = {
    "misspelt key": (
        study_with("likelihood", "liklihood"),
        r"study.toml: unknown key 'liklihood'. Did you mean 'likelihood'",
    ),
    "misspelt population": (table_with("Town", "Twon"), r"observations.csv, row 2, column population: .*mean 'Town'"),
    "too many positives": (
        table_with("900,81", "80,81"),
        r"observations.csv, row 2, column positive: 81 .* 80 .*Correct",
    ),
    "before the onset": (
        table_with("1993", "1973"),
        r"observations.csv, row 2, column year: .*before the onset.*earlier",
    ),
    "percentage": (
        (SMALL_STUDY, "population,year,kind,age,n,prevalence\nTown,1993,anc,15-49,90,12.5\n"),
        r"observations.csv, row 2, column prevalence: 12.5 looks like a percentage. Give a proportion",
    ),
    "no public data": (
        study_with(STABLE, WPP),
        r"study.toml, key populations.Town.demography: .*wpp2019/tfr.txt.*hivproj data fetch wpp2019.*put it at ",
    ),
}
OTHERS = {
    "inner key": (study_with("onset", "onste"), r"key populations.Town: unknown key 'onste'. Did you mean 'onset'"),
    "parameter": (study_with("fertility_ratio", "fertilty_ratio"), r"study.toml, key .*mean 'fertility_ratio'"),
    "choice": (study_with('"binomial"', '"Binomial."'), r"key likelihood: 'Binomial.' is not known. Did you mean"),
    "method": (study_with("likelihood", 'method = "nut"\nlikelihood'), r"key method: .*Did you mean 'nuts'"),
    "source": (study_with('"stable"', '"stabel"'), r"key populations.Town.demography: .*Did you mean 'stable'"),
    "year": (study_with("1980", "80"), r"key populations.Town.onset: 80 will not do.*1900"),
    "bound in per cent": (
        study_with("onset", "prevalence_bounds = { 1990 = [0, 10] }\nonset"),
        r"key populations.Town.prevalence_bounds.1990.2: .*not a percentage",
    ),
    "no populations": (("populations = {}", None), r"key populations: there is no population. Add"),
    "no table": ((SMALL_STUDY, None), r"observations.csv: No such file or directory. Check the name"),
    "curly quotes": (study_with('"binomial"', "“binomial”"), r"study.toml: .*line 3.*straight quotes, like"),
    "no-break space": (study_with("onset =", "onset\u00a0="), r"study.toml: .*line 11.*no-break"),
    "decimal comma": (study_with("0.6", "0,6"), r"study.toml: .*line 7.*decimals with a point"),
    "backslash": (study_with('"observations', '"data\\observations'), r"line 2.*/ in place of each backslash"),
    "name with a space": (study_with("s.Town", "s.Cape Town"), r"line 10.*Put quotes round the name"),
    "code fence": (("```toml" + SMALL_STUDY, None), r"line 1.*Remove the code fence"),
    "a key twice": (study_with("onset = 1980", "onset = 1980\nonset = 1"), r"line 12.*each key and table once"),
    "not a file's name": (study_with('"observations.csv"', "3"), r"key observations: 3 will not do. Give the name"),
    "table key": (table_setting("precent = true"), r"key observations: unknown key 'precent'. Did you mean 'percent'"),
    "second table": (
        study_with('"observations.csv"', '["a.csv", { sheet = "x" }]'),
        r"key observations.2.file: .*missing",
    ),
    "standard column": (table_setting('columns = { yaer = "x" }'), r"'yaer' in columns .*Did you mean 'year'"),
    "heading": (
        table_setting('columns = { year = "yaer" }'),
        r"observations.csv: .*no column 'yaer'. Did you mean 'year'",
    ),
    "filter value": (table_setting('where = { sex = "femal" }'), r"column sex: .*'femal'.*Did you mean 'female'"),
    "empty filter": (table_setting("where = { year = { min = 2000 } }"), r"observations.csv: no row meets"),
    "encoding": (table_setting('encoding = "klingon"'), r"observations.csv.*not in the encoding klingon"),
    "kind": (table_with("prevalence", "prevalance"), r"row 2, column kind: .*Did you mean 'prevalence'"),
    "antenatal men": (table_with("prevalence,male", "anc,male"), r"row 4, column sex: .*Write female"),
    "no size": (table_with("900", ""), r"row 2, column n: there is no sample size. Give"),
    "negative": (table_with(",81", ",-81"), r"row 2, column positive: -81 is negative"),
    "braces": (table_with("Town", "{0}"), r"row 2, column population: '\{0\}' is not known"),
}


@pytest.mark.parametrize("name", COMMON)
def test_bad_input_exits_2_before_anything_is_written(tmp_path, name):
    files, message = COMMON[name]
    done = command("fit", write_study(tmp_path, *files), "--out", tmp_path / "run")
    assert done.returncode == 2
    assert re.search(message, done.stderr), done.stderr
    assert "Traceback" not in done.stderr
    assert not (tmp_path / "run").exists()


def test_an_unknown_country_exits_2(tmp_path, shared):
    done = command("check", write_study(tmp_path, *study_with(STABLE, WPP)))
    assert done.returncode == 2
    assert re.search(r"study.toml, key populations.Town.demography: .*'Ugnada'. Did you mean 'Uganda'", done.stderr)


@pytest.mark.parametrize("name", OTHERS)
def test_bad_input_names_its_place_and_remedy(tmp_path, name):
    files, message = OTHERS[name]
    with pytest.raises(InputError, match=message):
        read_study(write_study(tmp_path, *files))


def test_check_prints_only_the_table_and_needs_no_jax(tmp_path):
    path = write_study(tmp_path, table="A title\n" + SMALL_TABLE.replace("female", "Women").replace("Town", "TOWN"))
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "hivproj", "check", path], capture_output=True, text=True
    )
    assert done.stdout == SMALL_TABLE
    assert "the header is row 2" in done.stderr
    assert not re.search(r"\| +(jax|arviz)$", done.stderr, re.MULTILINE)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("line_end", ["\r\n", "\r"])
def test_a_study_as_other_editors_save_it(tmp_path, encoding, line_end):
    text = 'title = "Côte d’Ivoire"' + SMALL_STUDY
    clean = read_study(write_study(tmp_path, text)).settings
    (tmp_path / "study.toml").write_bytes(text.replace("\n", line_end).encode(encoding))
    assert read_study(tmp_path).settings == clean


SEVERAL = f"""
[[observations]]
file = "surveys.csv"
percent = true
encoding = "cp1251"
decimal = ","
columns = {{ prevalence = "VIH", sex = "code" }}
labels = {{ sex = {{ 1 = "male", 2 = "female" }} }}
constants = {{ kind = "prevalence", year = 2004.125 }}
where = {{ age = {{ without = "15-49" }} }}

[[observations]]
file = "clinics.csv"
columns = {{ population = "", site = ["district", "clinic"] }}
constants = {{ kind = "anc", age = "15-49" }}
where = {{ used = true, year = {{ min = 1990, max = 2000 }} }}

{TOWN}"""


def write_several(folder):
    surveys = "code;age;n;VIH;source\n1;15-24;1.200;0,5;Опрос\n2;15-24;900;4;Опрос\n2;15 – 49;2.000;7;Опрос\n"
    (folder / "surveys.csv").write_bytes(surveys.encode("cp1251"))
    (folder / "clinics.csv").write_text(
        "district,clinic,year,n,positive,used\nN,A,1995,300,30,TRUE\nS,A,1995,200,9,TRUE\nS,A,1996,1,7,FALSE\n"
        "S,A,2001,200,9,TRUE\n"
    )
    return write_study(folder, SEVERAL, None)


def test_several_tables_each_with_its_own_settings(tmp_path, caplog):
    rows = read_study(write_several(tmp_path)).observations
    assert rows[["population", "site", "year", "kind", "sex", "age", "n", "source", "row"]].values.tolist() == [
        ["Town", "", 2004.125, "prevalence", "male", "15-24", 1200, "Опрос", 2],
        ["Town", "", 2004.125, "prevalence", "female", "15-24", 900, "Опрос", 3],
        ["Town", "N / A", 1995, "anc", "female", "15-49", 300, "", 2],
        ["Town", "S / A", 1995, "anc", "female", "15-49", 200, "", 3],
    ]
    assert effective_counts(rows)[1] == pytest.approx([6, 36, 30, 9])
    assert not caplog.text


def test_a_stored_study_needs_none_of_its_tables(tmp_path):
    inputs = read_study(write_several(tmp_path))
    stored = StudyInputs.from_json(json.loads(json.dumps(inputs.to_json())), "run")
    assert stored.settings.observations == inputs.settings.observations
    pd.testing.assert_frame_equal(as_understood(stored.observations), as_understood(inputs.observations))


def test_the_faults_of_all_tables_come_together(tmp_path):
    path = write_several(tmp_path)
    path.write_text(SEVERAL.replace("percent = true", "").replace("used = true,", ""))
    with pytest.raises(InputError, match=r"(?s)surveys.csv, row 3, column VIH: .*clinics.csv, row 4, column positive"):
        read_study(path)


def test_populations_that_differ_only_in_case_stay_apart(tmp_path):
    path = write_study(tmp_path, SMALL_STUDY + TOWN.replace("Town", "TOWN"), SMALL_TABLE.replace("Town", "TOWN", 1))
    assert read_study(path).observations.population.tolist() == ["TOWN", "Town", "Town", "Town", ""]


@pytest.mark.parametrize(
    ("row", "twice"),
    [
        ("Town,1993,prevalence,both,15-49,3850,422", 4),
        ("Town,1993,prevalence,male,45+,100,5", 1),
        (",1987,vertical,,,109,42", 1),
        ("Town,1993,prevalence,male,50+,100,5", 0),
        ("Town,1994,prevalence,both,15-49,3850,422", 0),
        ("Town,1993,anc,female,15-49,300,30", 0),
    ],
)
def test_rows_that_count_the_same_people_twice(tmp_path, caplog, row, twice):
    (tmp_path / "more.csv").write_text(f"{SMALL_TABLE.splitlines()[0]}\n{row}\n")
    rows = read_study(write_study(tmp_path), {"observations": ["observations.csv", tmp_path / "more.csv"]}).observations
    assert len({position for pair in counted_twice(rows) for position in pair} - {5}) == twice
    assert bool(re.search(r"same people.*\n.*observations.csv, row .*more.csv, row 2", caplog.text)) == bool(twice)


def test_other_sources_are_other_people(tmp_path):
    (tmp_path / "t.csv").write_text("year,sex,age,n,positive,source\n2001,f,15-49,90,1,A\n2001,f,15-49,80,2,B\n")
    assert counted_twice(read_observations(tmp_path / "t.csv")) == set()


def test_the_public_tables_load_as_they_are(shared, caplog):
    for name in ("ancsitedata", "prev_15to49_nat", "prev_agesex_nat"):
        path = shared / "data" / "eppasm" / f"{name}.csv"
        rows, plain = read_observations(path), pd.read_csv(path)
        assert rows[["year", "n", "prevalence"]].values == pytest.approx(plain[["year", "n", "prev"]].values, rel=1e-12)
        assert rows.age.tolist() == (plain.agegr.tolist() if "agegr" in plain else ["15-49"] * len(plain))
    assert caplog.text.count("count the same people") == 1  # antenatal rows by age, and for all ages


def test_a_study_takes_its_rows_from_the_public_tables(tmp_path, shared):
    tables = [
        {"file": "eppasm/prev_agesex_nat.csv", "where": {"country": "Swaziland"}},
        {"file": "eppasm/ancsitedata.csv", "where": {"country": "Swaziland", "type": "ancss", "hasage": False}},
    ]
    path = write_study(tmp_path, TOWN.replace("Town", "Eswatini"), None)
    rows = read_study(path, {"observations": tables}).observations
    surveys, clinics = (pd.read_csv(shared / "data" / t["file"]).query("country == 'Swaziland'") for t in tables)
    assert len(rows) == len(surveys) + len(clinics.query("type == 'ancss' and not hasage"))
    assert set(rows.population) == {"Eswatini"}


@pytest.mark.parametrize(
    ("table", "model", "population"),
    [
        (SMALL_TABLE.replace("Town", "Côte d'Ivoire").replace(",", ";"), "ccmpp", "Côte d'Ivoire"),
        ("site,year,kind,age,n,positive\nA,1991,anc,15-49,90,1\n", "epp", "mine"),
    ],
)
def test_init_makes_a_study_of_a_table(tmp_path, table, model, population):
    source = tmp_path / "mine.CSV"
    source.write_text(table, encoding="utf-16")
    assert command("init", tmp_path / "new", "--from", source).returncode == 0
    inputs = read_study(tmp_path / "new")
    assert (inputs.settings.model, list(inputs.settings.populations)) == (model, [population])
    assert inputs.observations.n.tolist() == read_observations(source).n.tolist()


def test_init_overwrites_nothing(tmp_path):
    (tmp_path / "observations.csv").write_text(SMALL_TABLE)
    done = command("init", tmp_path)
    assert (done.returncode, "observations.csv exists already" in done.stderr) == (2, True)
    assert [path.name for path in tmp_path.iterdir()] == ["observations.csv"]
    assert command("init", tmp_path, "--from", tmp_path / "observations.csv").returncode == 0
    assert len(read_study(tmp_path).observations) == 5


VALUES = st.recursive(
    st.booleans() | st.integers() | st.floats() | st.sampled_from(["", "year", "observations.csv", "{}", "\0", "."]),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.sampled_from(["n", "sex", "min", "only"]), inner),
    max_leaves=4,
)


@given(st.sampled_from(list(ObservationTable.model_fields)), VALUES)
def test_any_table_setting_gives_a_study_or_our_own_error(tmp_path_factory, key, value):
    path = write_study(tmp_path_factory.getbasetemp() / "any-setting")
    try:
        rows = read_study(path, {"observations": {"file": "observations.csv", key: value}}).observations
    except InputError as error:
        assert "any-setting" in str(error)
    else:
        assert 1 <= len(rows) <= 5


@given(st.integers(0, len(SMALL_STUDY)), st.integers(0, 6), st.text('[]{}=".,\n#-0\\a', max_size=3))
def test_a_damaged_study_file_gives_a_study_or_our_own_error(tmp_path_factory, at, cut, piece):
    path = write_study(tmp_path_factory.getbasetemp() / "damaged", SMALL_STUDY[:at] + piece + SMALL_STUDY[at + cut :])
    try:
        assert read_study(path).settings.populations
    except InputError as error:
        assert "damaged" in str(error)
