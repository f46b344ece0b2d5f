"""Tables with one row a person, against R's package survey."""

import json

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from conftest import ROOT
from hypothesis import given
from hypothesis import strategies as st
from table_files import advised, listed, study, write

from hivproj import InputError
from hivproj.tables.observations.survey_design import Design, weighted_proportions

PEOPLE = pd.read_csv(ROOT / "tests" / "reference" / "survey-people.csv")
BY_R = pd.read_csv(ROOT / "tests" / "reference" / "survey.csv")  # both from survey.R, beside them
FULL = BY_R[BY_R.design == "weight cluster stratum"]
SETTINGS = {"constants": {"year": 2010, "kind": "prevalence"}, "ages": ["15-19", "20-34", "35-49"]}


def tabulate(folder, file, **keys):
    return study(folder, observations={"file": file, **SETTINGS, **keys})


def assert_as_in_r(inputs, expected=FULL):
    assert listed(inputs, "sex", "age") == expected[["sex", "age"]].values.tolist()
    np.testing.assert_allclose(listed(inputs, "prevalence", "se"), expected[["prevalence", "se"]], rtol=0, atol=1e-12)


@pytest.mark.parametrize("design", BY_R.design.unique())
def test_each_design_agrees_with_r(tmp_path, design):
    file = write(PEOPLE[["sex", "age", "result", *design.split()]], tmp_path, "people", "csv")
    assert_as_in_r(tabulate(tmp_path, file), BY_R[BY_R.design == design])


@pytest.mark.parametrize("form", ["french.csv", "xls", "dta", "sav", "rds"])
def test_each_format_agrees_with_r(tmp_path, form):
    assert_as_in_r(tabulate(tmp_path, write(PEOPLE, tmp_path, "people", form)))


def test_those_whom_where_leaves_out_still_count_in_the_design(tmp_path):
    inputs = tabulate(tmp_path, write(PEOPLE, tmp_path, "people", "csv"), where={"sex": "male", "age": {"max": 19}})
    assert_as_in_r(inputs, FULL[3:4])


def test_with_no_design_people_are_counted_in_five_year_groups(tmp_path):
    adults = PEOPLE[PEOPLE.age >= 18].dropna()
    file = write(adults[["sex", "age", "result"]].replace({"result": {0: "No", 1: "Yes"}}), tmp_path, "people", "csv")
    rows = tabulate(tmp_path, file, ages=None).observations
    counted = adults.groupby(["sex", adults.age // 5]).result.agg(["size", "sum"])
    assert rows[["n", "positive"]].values.tolist() == counted.values.tolist()
    assert rows.age.tolist()[:2] == ["18-19", "20-24"]


def write_as_the_dhs_does(folder):
    """Interviews with labelled codes and over a thousand columns, and the tests apart, in another order."""
    keys = {"hv001": 100 * PEOPLE.stratum + PEOPLE.cluster, "hv002": PEOPLE.index // 3, "hvidx": PEOPLE.index % 3}
    interviews = pd.DataFrame(keys | {"hv022": PEOPLE.stratum, "hv103": 1, "hv105": PEOPLE.age})
    interviews["hv104"] = 1 + (PEOPLE.sex == "female")
    interviews = pd.concat([interviews, interviews[:9].assign(hvidx=9)], ignore_index=True)  # who were not tested
    others = pd.DataFrame(np.zeros((len(interviews), 1000), np.int8)).add_prefix("other")
    labels = {"hv104": {1: "male", 2: "female"}, "hv103": {0: "no", 1: "yes"}, "hv105": {98: "don't know"}}
    pd.concat([interviews, others], axis=1).to_stata(folder / "PR.DTA", write_index=False, value_labels=labels)
    tests = pd.DataFrame(dict(zip(["hivclust", "hivnumb", "hivline"], keys.values(), strict=True)))
    tests = tests.assign(hiv03=PEOPLE.result.fillna(7), hiv05=PEOPLE.weight * 1e6)[::-1].reset_index(drop=True)
    labels = {"hiv03": {0: "hiv negative", 1: "hiv  positive", 2: "hiv2 positive", 7: "indeterminant"}}
    pyreadstat.write_sav(tests, folder / "AR.SAV", variable_value_labels=labels)
    return {
        "join": {"file": "AR.SAV", "on": {"hv001": "hivclust", "hv002": "hivnumb", "hvidx": "hivline"}},
        "columns": {"result": "hiv03", "sex": "hv104", "age": "hv105"}
        | {"weight": "hiv05", "cluster": "hv001", "stratum": "hv022"},
        "where": {"hv103": 1},
    }  # fmt: skip


def test_results_are_joined_to_interviews_and_nobody_is_stored(tmp_path):
    keys = write_as_the_dhs_does(tmp_path)
    inputs = tabulate(tmp_path, "PR.DTA", **keys)
    assert_as_in_r(inputs)
    stored = json.loads(json.dumps(inputs.to_json()))
    assert {len(column) for column in stored["observations"].values()} == {6}
    assert type(inputs).from_json(stored, "run").settings.observations == inputs.settings.observations
    with pytest.raises(InputError, match=r"AR.SAV, row 2: an earlier row has the same hivclust"):
        tabulate(tmp_path, "PR.DTA", **keys | {"join": {"file": "AR.SAV", "on": {"hv001": "hivclust"}}})


def test_the_remedies_for_a_model_with_no_sexes_and_ages(tmp_path):
    table = {"file": write(PEOPLE, tmp_path, "people", "csv"), "constants": SETTINGS["constants"]}
    with pytest.raises(
        InputError, match=r'(?s)ages = \["15-49"\].*columns = { sex = "" } and constants = { sex = "both" }'
    ):
        study(tmp_path, model="epp", observations=table)
    table |= {"ages": ["15-49"], "columns": {"sex": ""}, "constants": table["constants"] | {"sex": "both"}}
    adults = PEOPLE[PEOPLE.age < 50].dropna()
    ((share,),) = listed(study(tmp_path, model="epp", observations=table), "prevalence")
    assert share == pytest.approx(np.average(adults.result, weights=adults.weight))


def test_codes_are_not_guessed(tmp_path):
    file = write(PEOPLE.replace({"result": {0: 2}}).astype({"result": "Int64"}), tmp_path, "people", "csv")
    with pytest.raises(InputError, match="column result: '2' is no result of a test") as error:
        tabulate(tmp_path, file)
    assert advised(error.value) == {"labels": {"result": {"2": "positive"}}}
    assert_as_in_r(tabulate(tmp_path, file, labels={"result": {2: "negative"}}))


@pytest.mark.parametrize(
    ("column", "cell", "message"),
    [
        ("weight", "-1", "is no weight"),
        ("weight", "", "is no weight"),
        ("cluster", "", "it is empty"),
        ("age", "old", "'old' is not an age"),
        ("sex", "3", "'3' is not known.*labels"),
    ],
)
def test_a_faulty_person_is_named(tmp_path, column, cell, message):
    people = PEOPLE.dropna().astype(object)
    people.iloc[0, list(people).index(column)] = cell
    with pytest.raises(InputError, match=f"row 2, column {column}: .*{message}"):
        tabulate(tmp_path, write(people, tmp_path, "people", "csv"))


def test_counts_with_a_column_of_weights_stay_counts(tmp_path, caplog):
    text = "kind,year,age,n,positive,weight,cluster\nanc,2001,15-49,90,1,2,7\nanc,2002,15-49,80,0,3,7\n"
    assert listed(study(tmp_path, files={"t.csv": text}, observations="t.csv"), "n") == [[90], [80]]
    assert "not used: weight, cluster" in caplog.text


@given(st.integers(0, 1000), st.integers(2, 40))
def test_a_simple_random_sample_has_the_textbook_error(seed, n):
    result = np.random.default_rng(seed).integers(0, 2, n).astype(float)
    design = Design(np.full(n, 3.0), np.arange(n), np.zeros(n, int))
    (share,), (error,) = weighted_proportions(design, np.zeros(n, int), result)
    assert (share, error) == pytest.approx((result.mean(), result.std(ddof=1) / np.sqrt(n)))
