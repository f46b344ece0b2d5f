"""The published layouts, with their own headings and made-up numbers."""

import gzip
import itertools
import json
import logging
import zipfile

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from table_files import advised, coverage, listed, study

from hivproj import InputError
from hivproj.demography.ages import age_limits
from hivproj.io.formats import any_format, delimited
from hivproj.tables.art_table import TreatmentTable
from hivproj.tables.observations.rows import read_observations
from hivproj.tables.reader.double_counting import finest


@pytest.fixture(params=["whole", "streamed"])
def size(request, monkeypatch):
    """Small files are read as large ones are."""
    if request.param == "streamed":
        monkeypatch.setattr(any_format, "_START", 400)
        monkeypatch.setattr(delimited, "_BLOCK", 300)


ART = "Antiretroviral therapy coverage (% of people living with HIV)"
PMTCT = "Antiretroviral therapy coverage for PMTCT (% of pregnant women living with HIV)"
WORLD_BANK = {
    "page": '\ufeff"Data Source","World Development Indicators",\n\n"Last Updated Date","2020-01-01",\n\n'
    '"Country Name","Country Code","Indicator Name","Indicator Code","2003","2004","2005","2006",\n'
    f'"Africa Eastern and Southern","AFE","{ART}","SH.HIV.ARTC.ZS","","3.5","7.25","",\n'
    f'"Congo, Dem. Rep.","COD","{ART}","SH.HIV.ARTC.ZS","","1","4","",\n'
    f'"Congo, Rep.","COG","{ART}","SH.HIV.ARTC.ZS","","8","9","",\n',
    "databank": "Series Name,Series Code,Country Name,Country Code,2003 [YR2003],2004 [YR2004],2005 [YR2005]\n"
    f'{PMTCT},SH.HIV.PMTC.ZS,"Congo, Dem. Rep.",COD,..,30,40\n{ART},SH.HIV.ARTC.ZS,"Congo, Dem. Rep.",COD,..,1,4\n'
    ",,,,,,\n,,,,,,\nData from database: World Development Indicators,,,,,,\nLast Updated: 01/01/2020,,,,,,\n",
    "long": "Country Name,Country ISO3,Year,Indicator Name,Indicator Code,Value\n"
    "#country+name,#country+code,#date+year,#indicator+name,#indicator+code,#indicator+value+num\n"
    f"Another spelling,COD,2005,{ART},SH.HIV.ARTC.ZS,4\nAnother spelling,COD,2004,{ART},SH.HIV.ARTC.ZS,1\n",
    "years down": f"Country Name,Country Code,Time,Time Code,{ART} [SH.HIV.ARTC.ZS],{PMTCT} [SH.HIV.PMTC.ZS]\n"
    '"Congo, Dem. Rep.",COD,2004,YR2004,1,30\n"Congo, Dem. Rep.",COD,2005,YR2005,4,40\n',
}
ONE_FOUR = {("both", "0+"): {2004: 0.01, 2005: 0.04}}


@pytest.mark.parametrize("name", WORLD_BANK)
def test_the_world_banks_coverage(tmp_path, size, name):
    with zipfile.ZipFile(tmp_path / "API.zip", "w") as archive:
        archive.writestr("Metadata_Country_API_SH.HIV.ARTC.ZS.csv", '"Country Code","Region",\n"COD","Africa",\n')
        archive.writestr("API_SH.HIV.ARTC.ZS.csv", WORLD_BANK[name])
    assert coverage(study(tmp_path, "DRC", treatment="API.zip"), "DRC") == ONE_FOUR


def test_a_download_of_the_wrong_indicator(tmp_path):
    text = WORLD_BANK["page"].replace(ART, "Prevalence of HIV, total (% of population ages 15-49)")
    files = {"t.csv": text.replace("SH.HIV.ARTC.ZS", "SH.DYN.AIDS.ZS")}
    with pytest.raises(InputError, match=r"World Bank's indicators, with no coverage"):
        study(tmp_path, "DRC", files=files, treatment="t.csv")
    with pytest.raises(InputError, match="no sample size") as error:
        study(tmp_path, "DRC", observations="t.csv")
    inputs = study(tmp_path, "DRC", observations={"file": "t.csv", **advised(error.value)})
    assert listed(inputs, "year", "age", "prevalence") == [[2004, "15-49", 0.01], [2005, "15-49", 0.04]]


def estimates():
    lines = [
        "Indicator,Indicator_GId,Unit,Subgroup,Subgroup_Val_GId,Area,Area ID,Time Period,Source,Data value,Formatted,"
        "Data_Denominator,Footnote"
    ]
    groups = {"All ages": 9, "Children (0-14)": 2, "Females Adults (15+)": 4, "Males Adults (15+)": 3}
    for (area, code, more), (group, value) in itertools.product(
        [("Global", "03M49WLD", 1), ("Kenya", "KEN", 0)], groups.items()
    ):
        for indicator, unit, part, number in [
            ("Coverage of people living with HIV receiving ART", "Percent", " estimate", value + 0.25),
            ("Coverage of people living with HIV receiving ART", "Percent", " upper estimate", 50),
            ("People receiving antiretroviral therapy", "Number", "", 1000 * value),
            ("HIV Prevalence", "Percent", " estimate", value),
            ("HIV Prevalence", "Percent", " lower estimate", value - 1),
            ("HIV Prevalence", "Percent", " upper estimate", value + 1),
            ("AIDS-related deaths", "Number", " estimate", 77),
        ]:
            lines.append(f'{indicator},X,{unit},{group}{part},X,{area},{code},2010,UNAIDS,{number + more},,,"A\nnote"')
    return "\n".join(lines).replace("2.25,,", "103.4,>98,")


def test_all_of_aidsinfos_estimates(tmp_path, size, caplog):
    inputs = study(tmp_path, "Kenya", files={"t.csv": estimates()}, treatment="t.csv", observations="t.csv")
    shares = {("both", "0+"): 0.0925, ("both", "0-14"): 0.99, ("female", "15+"): 0.0425, ("male", "15+"): 0.0325}
    assert coverage(inputs, "Kenya") == {group: {2010: share} for group, share in shares.items()}
    people = TreatmentTable(file="t.csv", measure="people").rows(tmp_path, [["Kenya"]])
    assert people[["sex", "age", "people"]].values.tolist() == [
        ["", "0-14", 2000],
        ["female", "15+", 4000],
        ["male", "15+", 3000],
    ]
    np.testing.assert_allclose(
        listed(inputs, "prevalence", "se"), [[p, 0.01 / 1.959964] for p in (0.02, 0.04, 0.03)], 1e-6
    )
    assert "a model's estimates, not observations" in caplog.text


SHEET = "Country,2010,2010_lower,2010_upper,2010_Footnote,2011,2011_lower,2011_upper,2011_Footnote\n"
CASCADE = "Treatment cascade_People living with HIV receiving ART"


@pytest.mark.parametrize(
    ("name", "text", "expected"),
    [
        (f"{CASCADE} (%)_Population_ All ages", SHEET + "Kenya,<1 ,<1,2,,4,3,5,A\n", ["", "coverage", 0.005, 0.04]),
        (f"{CASCADE} (%)_Population_ Children (0-14)", SHEET + "Kenya,1,,,,>95,,,\n",
         ["0-14", "coverage", 0.01, 0.975]),
        (f"{CASCADE} (#)_Population Adults (15+) (1)", "Country,2010,2011\nKenya,90 ,110 000 \n",
         ["15+", "people", 90, 110_000]),
        (f"{CASCADE} (%)_Population_ All ages".replace(" ", "_"), SHEET + "Kenya,1,0,2,,4,3,5,\n",
         ["", "coverage", 0.01, 0.04]),
        ("renamed", SHEET + "Kenya,1,0,2,,4,3,5,\n", ["", "coverage", 0.01, 0.04]),
        (
            "Treatment cascade_Testing and treatment cascade - All ages",
            ",2010,2010,2011,2011\nCountry" + ",Percent of people living with HIV who know their status,"
            "Coverage of people living with HIV receiving ART" * 2 + "\nKenya,50,1 [0 - 2],60,4 [3 - 5]\n",
            ["", "coverage", 0.01, 0.04],
        ),
    ],
)  # fmt: skip
def test_a_data_sheet_of_aidsinfo(tmp_path, name, text, expected):
    others = "Angola" + ",..." * text.splitlines()[-1].count(",")
    (tmp_path / f"{name}.csv").write_text(text + others)
    rows = TreatmentTable(file=f"{name}.csv").rows(tmp_path, [["Kenya"]])
    age, column, *values = expected
    assert rows[["year", "sex", column]].values.tolist() == [[2010, "", values[0]], [2011, "", values[1]]]
    assert set(rows.age.replace("0+", "")) == {age}


def dhs_records():
    """Totals, age groups and other breakdowns of several indicators."""
    breakdowns = [
        ("Total 15-49", "Total 15-49", 10), ("Total", "Total", 11), ("Education", "Primary", 12),
        ("Age (grouped)", "15-24", 13), ("Age (5-year groups)", "15-19", 2), ("Age (5-year groups)", "20-24", 4),
        ("Age (grouped)", "25-49", 15), ("Age at first sex", "18-19", 16), ("Region", "..Hill", 17),
    ]  # fmt: skip
    indicators = [
        ("HA_HIVP_W_HIV", "HIV prevalence among women", 1), ("HA_HIVP_M_HIV", "HIV prevalence among men", 0.5),
        ("HA_HIVP_B_HIV", "HIV prevalence among general population", 0.75),
        ("FE_FRTR_W_TFR", "Total fertility rate", 2),
    ]  # fmt: skip
    return pd.DataFrame(
        {
            "DataId": 1, "SurveyId": "KE2008DHS", "Indicator": name, "IsPreferred": 1, "Value": value * factor,
            "Precision": 1, "RegionId": "", "SurveyType": "DHS", "SurveyYearLabel": "2008-09", "SurveyYear": 2008,
            "DHS_CountryCode": "KE", "CILow": value * factor - 1, "CountryName": "Kenya", "IndicatorId": code,
            "CharacteristicCategory": category, "CharacteristicLabel": label, "ByVariableLabel": "",
            "DenominatorUnweighted": 900, "DenominatorWeighted": 950, "CIHigh": value * factor + 1,
        }
        for (code, name, factor), (category, label, value) in itertools.product(indicators, breakdowns)
    )  # fmt: skip


def write_dhs(path, form):
    records = dhs_records()
    if form == "json":
        path.write_text(json.dumps({"TotalPages": 1, "Data": records.to_dict("records")}))
    elif form == "api":
        records.to_csv(path, index=False)
    elif form == "database":
        names = ["Country Name", "Survey Year", "Indicator", "Characteristic Category", "Characteristic Label", "Value"]
        records = records[[name.replace(" ", "") for name in names] + ["CILow", "CIHigh"]]
        records.set_axis([*names, "CI Low", "CI High"], axis=1).assign(**{"Survey Name": "2008-09 DHS"}).to_csv(
            path, index=False
        )
    else:
        label = records.CharacteristicLabel
        records["Characteristic"] = label.where(
            label.str.startswith("Total"), records.CharacteristicCategory + " : " + label
        )
        records["cell"] = records.apply("{0.Value} (CI: {0.CILow} - {0.CIHigh})".format, axis=1)
        wide = records.assign(Country="Kenya", Survey="2008-09 DHS").pivot(
            index=["Country", "Survey", "Characteristic"], columns="Indicator", values="cell"
        )
        notes = 'HIV prevalence among men,Percentage HIV positive\n"ICF, 2015. The DHS Program STATcompiler."\n'
        path.write_text(",,,,,,\n" * 3 + wide.to_csv() + ",,,,,,\n" + notes)


@pytest.mark.parametrize("form", ["api", "json", "database", "table"])
def test_the_dhs_gives_the_finest_groups_that_a_model_takes(tmp_path, caplog, form):
    caplog.set_level(logging.INFO)
    write_dhs(tmp_path / "t", form)
    inputs = study(tmp_path, "Kenya", observations="t")
    women = [["15-19", 0.02], ["20-24", 0.04], ["25-49", 0.15]]
    expected = [["female", *row] for row in women] + [["male", age, share / 2] for age, share in women]
    assert sorted(listed(inputs, "sex", "age", "prevalence")) == expected
    np.testing.assert_allclose(listed(inputs, "year", "se"), [[2008.5, 0.01 / 1.959964]] * 6, 1e-6)
    assert "recognised as the DHS Program's indicators" in caplog.text
    assert "twice" not in caplog.text
    inputs = study(tmp_path, "Kenya", "Hill", model="epp", observations="t")
    assert sorted(listed(inputs, "population", "prevalence")) == [["Hill", 0.1275], ["Kenya", 0.075]]


def test_the_dhs_gives_errors_and_sizes_as_indicators_too(tmp_path):
    values = {
        ("HA_HIVP_W_HIV", ""): 10, ("HA_HIVP_W_HVE", ""): 1.5, ("HA_HIVP_W_HVR", ""): 15, ("HA_HIVP_W_UNW", ""): 900,
        ("HA_HIVY_W_HIV", ""): 4, ("HA_HIVY_W_NUM", ""): 300,
        ("", "Women living with HIV who are on ART"): 60,
        ("", "Women living with HIV who are on ART (standard error)"): 5,
    }  # fmt: skip
    rows = "".join(f"Kenya,2008,{code},{name},Total,{value}\n" for (code, name), value in values.items())
    (tmp_path / "t.csv").write_text("CountryName,SurveyYear,IndicatorId,Indicator,CharacteristicLabel,Value\n" + rows)
    found = read_observations(tmp_path / "t.csv").fillna(0)[["kind", "age", "n", "prevalence", "se"]]
    assert found.values.tolist() == [["prevalence", "15-49", 900, 0.1, 0.015], ["coverage", "15-49", 0, 0.6, 0.05]]


NAOMI = (
    "indicator,survey_id,survey_mid_calendar_quarter,area_id,area_name,res_type,sex,age_group,n_clusters,"
    "n_observations,n_eff_kish,estimate,std_error,ci_lower,ci_upper\n"
) + "".join(
    f"{indicator},KE2012X,CY2012Q3,{area},{residence},{sex},{age},50,900,600,{estimate},{estimate / 10},NA,NA\n"
    for area in ("KEN,Kenya - Demo", "KEN_1_1,Hill", "KEN_2_1,Hill")
    for residence in ("all", "urban")
    for indicator, sex, age, estimate in [
        ("prevalence", "both", "Y015_049", 0.05), ("prevalence", "female", "Y015_049", 0.1),
        ("prevalence", "male", "Y015_049", 0), ("art_coverage", "both", "Y015_049", 0.5),
        ("incidence", "both", "Y015_049", 0.01), ("recent", "both", "Y015_049", 0.02),
    ]
)  # fmt: skip


def test_naomis_survey_indicators(tmp_path, size):
    inputs = study(tmp_path, "Kenya", files={"t.csv": NAOMI}, observations="t.csv")
    assert listed(inputs, "year", "kind", "sex", "n", "prevalence") == [
        [2012.125, "prevalence", "female", 900, 0.1],
        [2012.125, "prevalence", "male", 600, 0],
        [2012.125, "incidence", "both", 900, 0.01],
    ]
    alone = read_observations(tmp_path / "t.csv")
    assert set(alone.population) == {"Kenya - Demo", "Hill (KEN_1_1)", "Hill (KEN_2_1)"}
    assert set(alone.kind) == {"prevalence", "coverage", "incidence"}
    with pytest.raises(InputError, match="KEN_1_1 and KEN_2_1 each have a place called Hill") as error:
        study(tmp_path, "Hill", observations="t.csv")
    assert study(tmp_path, "Hill", observations={"file": "t.csv", **advised(error.value)}).observations.row[0] == 15


def test_naomis_antenatal_testing(tmp_path):
    text = (
        "area_id,area_name,age_group,year,anc_clients,anc_known_pos,anc_already_art,anc_tested,anc_tested_pos,"
        "anc_known_neg,births_facility\nKEN_2_1,Hill,Y015_049,2015,1200,60,55,900,20,40,1\n"
        "KEN_2_2,Lake,Y015_049,2015,600,10,5,490,30,NA,1\nKEN_2_2,Lake,Y015_049,2014,600,NA,NA,NA,NA,NA,1\n"
    )
    counts = ("population", "site", "positive", "n")
    inputs = study(tmp_path, "Hill", "Lake", files={"t.csv": text}, observations="t.csv")
    assert listed(inputs, *counts) == [["Hill", "", 80, 1000], ["Lake", "", 40, 500]]
    assert listed(study(tmp_path, "Kenya", observations="t.csv"), *counts) == [["Kenya", "", 120, 1500]]
    inputs = study(tmp_path, observations={"file": "t.csv", "columns": {"site": "area_name"}})
    assert listed(inputs, *counts) == [["Northland", "Hill", 80, 1000], ["Northland", "Lake", 40, 500]]


PLACES = [("", 900, "", "World"), ("5", 454, "MWI", "Malawi"), ("", 834, "TZA", "United Republic of Tanzania")]
FRONT = "\ufeffSortOrder,LocID,Notes,ISO3_code,ISO2_code,SDMX_code,LocTypeID,LocTypeName,ParentID,"
FRONT += "Location,VarID,Variant,Time"


def write_wpp(path, headings, years, rows, variants=("Medium",)):
    """`rows` gives the ends of the rows of a place's code and a year."""
    lines = [f"{FRONT},{headings}"]
    for (notes, code, letters, name), variant, year in itertools.product(PLACES, variants, years):
        front = f"1,{code},{notes},{letters},{letters[:2]},{code},4,Country/Area,910,{name},2,{variant},{year}"
        lines += [f"{front},{end}" for end in rows(code + (variant != "Medium"), year)]
    path.write_bytes(gzip.compress("\n".join(lines).encode()))
    return path.name


def groups(starts):
    ends = [*starts[1:], None]
    return [f"{a}-{b - 1},{a},{b - a}" if b else f"{a}+,{a},-1" for a, b in zip(starts, ends, strict=True)]


def wpp_tables(folder, middle=0.5):
    ages = "AgeGrp,AgeGrpStart,AgeGrpSpan"

    def people(code, year):
        return [f"{year + middle:g},{age},{code}.125,{code}.250,{2 * code}.375" for age in groups(range(0, 101, 5))]

    def deaths(code, year):
        sexes = {"1,Male": 3e-5 * code, "2,Female": 2e-5 * code, "3,Total": 1}
        return [
            f"{year}.5,{s},{a},{mx:.5f},1,1,1,1,1,1,1,1,1"
            for s, mx in sexes.items()
            for a in groups([0, 1, *range(5, 101, 5)])
        ]

    def births(code, year):
        return [f"{year}.5,{age},{code / 4},11.111,50" for age in groups(range(10, 56, 5))[:-1]]

    variants = ["High", "Medium"]
    life_table = f"MidPeriod,SexID,Sex,{ages},mx,qx,px,lx,dx,Lx,Sx,Tx,ex,ax"
    others = write_wpp(
        folder / "i.gz",
        "TPopulation1Jan,SRB,NetMigrations",
        [1980, 1981, 1982],
        lambda c, y: ["9,," if y == 1982 else "9,102.5,-1.500"],
    )
    return {
        "source": "tables",
        "population": write_wpp(folder / "p.gz", f"MidPeriod,{ages},PopMale,PopFemale,PopTotal", [1980, 1981], people),
        "mortality": [write_wpp(folder / f"m{year}.gz", life_table, [year], deaths) for year in (1980, 1981)],
        "fertility": write_wpp(folder / "f.gz", f"MidPeriod,{ages},ASFR,PASFR,Births", [1980], births, variants),
        "migration": others,
        "sex_ratio": others,
    }  # fmt: skip


def test_the_uns_files_need_no_settings(tmp_path, size):
    inputs = study(tmp_path, "Malawi", "Tanzania", population={"demography": wpp_tables(tmp_path)})
    for name, code in (("Malawi", 454), ("Tanzania", 834)):
        rates = inputs.rates[name]
        assert (rates.census_years.tolist(), rates.edges.tolist()) == ([1980, 1981], [1979.5, 1980.5, 1981.5])
        assert rates.population[0, 0].tolist() == [1000 * code + 250, 1000 * code + 125]
        np.testing.assert_allclose(rates.survival[:, 5], [np.exp([-1e-4 * code, -1.5e-4 * code])] * 2, rtol=3e-4)
        assert 5 * rates.fertility[0].sum() == pytest.approx(45 * code / 4000)
        assert rates.sex_ratio.tolist() == [1.025] * 2
        np.testing.assert_allclose(rates.migration.sum(axis=1), -750)


def test_the_uns_files_for_another_place_variant_and_day(tmp_path, size):
    tables = wpp_tables(tmp_path, middle=0)
    with pytest.raises(InputError, match=r"no row for 'Northland'.*set country = "):
        study(tmp_path, population={"demography": tables})
    tables |= {"country": "World", "fertility": {"file": "f.gz", "where": {"Variant": "High"}}}
    rates = study(tmp_path, population={"demography": tables}).rates["Northland"]
    assert (rates.census_years.tolist(), rates.population[0, 0, 0]) == ([1979.5, 1980.5], 900_250)
    assert 5 * rates.fertility[0].sum() == pytest.approx(45 * 901 / 4000)


def test_settings_that_spell_out_the_uns_units_do_not_apply_them_twice(tmp_path, size):
    where = {"Location": "Malawi", "Variant": "Medium"}
    tables = wpp_tables(tmp_path) | {"country": "Malawi"}
    spelt = {
        "fertility": {"file": "f.gz", "multiply_by": 0.001, "where": where},
        "sex_ratio": {
            "file": "i.gz",
            "multiply_by": 0.01,
            "columns": {"sex_ratio": "SRB"},
            "where": {"Time": [1980, 1981]},
        },
    }
    one, other = (
        study(tmp_path, population={"demography": own}).rates["Northland"] for own in (tables, tables | spelt)
    )
    np.testing.assert_allclose([*one.fertility[0], *one.sex_ratio], [*other.fertility[0], *other.sex_ratio])


def test_the_uns_percentages_are_not_people(tmp_path):
    tables = wpp_tables(tmp_path)
    headings = "MidPeriod,AgeGrp,AgeGrpStart,AgeGrpSpan,PopMale,PopFemale,PopTotal"
    write_wpp(
        tmp_path / "p.gz", headings, [1980, 1981], lambda c, y: [f"{y},{a},5,5,5" for a in groups(range(0, 96, 5))]
    )
    with pytest.raises(InputError, match="percentages of the population"):
        study(tmp_path, "Malawi", population={"demography": tables})


AGES = st.sampled_from(["15-19", "20-24", "15-24", "25-49", "20-49", "15-49", "15+", "50+", "0-14"])


@given(st.lists(st.tuples(st.sampled_from(["female", "male", "both"]), AGES), min_size=1, unique=True))
def test_the_finest_groups_never_overlap(pairs):
    rows = pd.DataFrame(pairs, columns=["sex", "age"]).assign(survey=1)
    kept = rows[finest(rows, ["survey"])]
    assert len(kept)
    for one, other in itertools.combinations(kept.itertuples(), 2):
        (low, high), (start, end) = age_limits(one.age), age_limits(other.age)
        assert high <= start or end <= low or {one.sex, other.sex} == {"female", "male"}
