import numpy as np
import pandas as pd
import pytest

from msm_core import InputError, derive_endpoints
from msm_core.analysis.data.flow import flow_table
from msm_core.panel.endpoint_rules import EndpointRules
from tests.trials import study_of

DAYS = (0, 4, 8, 12, 70)
COLUMNS = {"subject": "patient", "time": "day", "site": "site", "grade": "grade"}
OPTIONAL = {"exit_reason": "exit_reason", "exit_time": "exit_day", "device_confirmed": "device_confirmed"}


def chart(patient="a", exit=("completed", 70), **sites):
    """Each site's grades on `DAYS`: `.` is no row, `_` a blank, and `!` marks a confirmed device ulcer."""
    rows = [
        (patient, day, site, None if grade == "_" else grade.rstrip("!"), int("!" in grade), *exit)
        for site, grades in sites.items()
        for day, grade in zip(DAYS, grades.split(), strict=False)
        if grade != "."
    ]
    return pd.DataFrame(rows, columns=[*COLUMNS.values(), "device_confirmed", "exit_reason", "exit_day"])


def derived(table, endpoint, site=None):
    rows = derive_endpoints(table, **COLUMNS, **OPTIONAL)
    row = rows[(rows["endpoint"] == endpoint) & (rows["site"].fillna("") == (site or ""))].squeeze()
    return row["rule"], row["outcome"], None if np.isnan(row["time"]) else row["time"]


def analysed(table, **rules):
    rows = study_of(table, endpoint=EndpointRules(**rules)).timed_sample("patient").rows
    return rows[["time", "status"]].to_numpy().tolist()


@pytest.mark.parametrize(
    ("grades", "endpoint", "expected"),
    [
        ("2 0 3", "cat2", ("S1", "not_applicable", None)),
        ("NA002 0 2", "cat2", ("S2", "unknown", None)),
        ("_ 0 2", "cat2", ("S3", "unknown", None)),
        (". 0 2", "cat2", ("S3", "unknown", None)),
        ("A", "cat2", ("S4", "unknown", None)),
        ("A NA004 _", "cat2", ("S5", "unknown", None)),
        ("1 _ U 2", "cat2", ("S6", "yes", 8)),
        ("0 1 A NA004", "cat2", ("S7", "no", 8)),
        ("1 2", "cat1", ("S1", "not_applicable", None)),
        ("A A 1", "cat1", ("S6", "yes", 8)),
        ("2 2 2 4", "cat3", ("S6", "yes", 12)),
        ("3 0", "healing", ("H1", "not_applicable", None)),
        ("2 NA004", "healing", ("H2", "unknown", None)),
        ("2 _ A 2", "healing", ("H3", "yes", 8)),
        ("2 1 1 _", "healing", ("H4", "no", 8)),
    ],
)
def test_site_rules(grades, endpoint, expected):
    assert derived(chart(heel=grades, sacrum="0 0"), endpoint, "heel") == expected


@pytest.mark.parametrize(
    ("heel", "sacrum", "exit", "endpoint", "expected"),
    [
        ("0 0 0 2", "1 1 2", "died", "cat2", ("P1+C1", "yes", 8)),
        ("0 0 0 0", "1 1", "lost", "cat2", ("P2+C4", "no", 12)),
        ("2 2 2 2", "1 1", "died", "cat2", ("P3+C2", "no", 4)),
        ("2 2", "_ 2", "died", "cat2", ("P4", "unknown", None)),
        ("1 0", "0 0", "completed", "healing", ("Q1", "not_applicable", None)),
        ("2 0", "2 2 2 A", "died", "healing", ("Q2+C1", "yes", 12)),
        ("2 2 2 0", "2 2", "withdrew_clinical", "healing", ("Q3+C3", "no", 12)),
        ("2 2 0", "2 _", "withdrew_other", "healing", ("Q4+C1", "yes", 8)),
        ("2", "0 0", "lost", "healing", ("Q5", "unknown", None)),
    ],
)
def test_patient_rules(heel, sacrum, exit, endpoint, expected):
    assert derived(chart(exit=(exit, 20), heel=heel, sacrum=sacrum), endpoint) == expected


def test_assessments_at_or_after_an_exit_are_left_out_with_a_warning():
    with pytest.warns(UserWarning, match="1 site assessment dated after"):
        assert derived(chart(exit=("lost", 8), heel="0 0 0 2"), "cat2") == ("P2+C4", "no", 8)
    with pytest.warns(UserWarning, match="day of withdrawal"):
        assert derived(chart(exit=("withdrew_clinical", 8), heel="0 0 2"), "cat2") == ("P2+C3", "no", 4)


def test_the_baseline_is_each_sites_latest_row_up_to_day_0():
    table = chart(heel="1 1 2 2", sacrum="1 . 2 2")
    table["day"] -= 4
    assert derived(table.assign(grade=table["grade"].mask(table["day"] == 0, None)), "cat2", "heel")[0] == "S3"
    assert derived(table, "cat2", "sacrum") == ("S6", "yes", 4)


def test_row_order_is_irrelevant_and_ids_and_sites_come_back_as_typed():
    table = pd.concat([chart(10, heel_l="0 1 2", hip="2 0"), chart(9, heel_l="A A", hip="0 0 0")])
    ordered = derive_endpoints(table, **COLUMNS)
    pd.testing.assert_frame_equal(derive_endpoints(table.iloc[::-1], **COLUMNS), ordered)
    assert set(ordered["patient"]) == {9, 10}
    assert set(ordered["site"].dropna()) == {"heel_l", "hip"}


def test_exit_times_share_the_unit_of_the_visits_and_an_unreadable_one_is_reported():
    table = pd.concat([chart("a", ("lost", 8), heel="0 0 0 2"), chart("b", ("lost", "soon"), heel="0 0")])
    table = table.rename(columns={"day": "week", "exit_day": "exit_week"})
    with pytest.warns(UserWarning, match="after the patient's exit|“soon”") as caught:
        rows = derive_endpoints(table, **COLUMNS | {"time": "week"}, exit_time="exit_week")
    assert len(caught) == 2
    assert rows.loc[0, ["outcome", "time"]].tolist() == ["no", 8]


def test_two_grades_for_one_site_and_day_are_refused():
    with pytest.raises(InputError, match=r"different grades: a \(day 4, heel: 1\) and a \(day 4, heel: 2\)"):
        derive_endpoints(pd.concat([chart(heel="0 1"), chart(heel="0 2")]), **COLUMNS)


@pytest.mark.parametrize(("devices", "expected"), [("confirmed", [8, 1]), ("all", [4, 1]), ("none", [12, 0])])
def test_device_ulcers(devices, expected):
    assert analysed(chart(heel="0 NA007 NA007! 0"), ulcer="cat2", devices=devices) == [expected]


def test_the_treatment_phase_drops_later_visits_and_later_exits():
    table = pd.concat([chart("a", heel="0 0 0 0 2"), chart("b", ("died", 65), heel="0 0 0")]).assign(discharge=9)
    table = pd.concat([table, chart("c", ("died", 30), heel="0 0")])
    assert analysed(table, ulcer="cat2") == [[70, 1], [8, 2], [4, 2]]
    assert analysed(table, ulcer="cat2", treatment_phase=True) == [[12, 0], [8, 0], [4, 2]]
    assert analysed(table, ulcer="cat2", treatment_phase=True, treatment_end="discharge") == [[8, 0], [8, 0], [4, 2]]


def test_first_or_last_ulcer_to_heal():
    table = pd.concat([chart("a", heel="2 0", hip="2 2 2 0"), chart("b", heel="2 2 0", hip="2 2 2 2")])
    assert analysed(table, ulcer="healing") == [[12, 1], [12, 0]]
    assert analysed(table, ulcer="healing", healed="first") == [[4, 1], [8, 1]]


@pytest.mark.parametrize("ulcer", [None, "cat2"])
def test_which_exits_compete_and_who_is_per_protocol(ulcer):
    reasons = ["Deceased", "Withdrawn (clinical condition)", "withdrew_nonclinical", "lost"]
    table = pd.concat([chart(name, (why, 9), heel="0 0") for name, why in zip("abcd", reasons, strict=True)])
    table["compliant"] = table["patient"].map({"a": "Yes", "b": "no", "d": "yes"})
    assert analysed(table, ulcer=ulcer) == [[4, 2], [4, 2], [4, 0], [4, 0]]
    assert analysed(table, ulcer=ulcer, competing=("lost", "stale")) == [[4, 0], [4, 0], [4, 0], [4, 2]]
    assert analysed(table, ulcer=ulcer, per_protocol="compliant") == [[4, 2], [4, 0]]
    with pytest.raises(InputError, match="must say yes or no"):
        analysed(table.assign(compliant="partly"), ulcer=ulcer, per_protocol="compliant")


def test_reviewed_reasons_and_extra_sites():
    table = chart(heel="0 0 0 NA005", other_ear=". 2")
    assert analysed(table, ulcer="cat2") == [[8, 0]]
    assert analysed(table, ulcer="cat2", regraded=(("NA005", "2"),)) == [[12, 1]]
    assert analysed(table, ulcer="cat2", extra_sites_healthy=True) == [[4, 1]]


def test_an_ulcer_endpoint_keeps_a_patient_with_an_ulcer_elsewhere_and_counts_everyone():
    table = pd.concat([chart("a", heel="2 2 2", hip="0 0 2"), chart("b", heel="0 0", hip="_ _"), chart("c", hip="_")])
    assert analysed(table) == [[4, 0]]
    assert analysed(table, ulcer="cat2") == [[8, 1], [4, 0]]
    for level, units in (("patient", 3), ("site", 5)):
        flow = flow_table(study_of(table, endpoint=EndpointRules(ulcer="cat2")), level)
        assert flow[flow["Model"] != "All"].groupby("Model")["All patients"].sum().tolist() == [units] * 3


def test_other_scales_have_no_ulcer_endpoint():
    with pytest.raises(InputError, match="need pressure-ulcer categories"):
        study_of("patient,month,mrs\na,3,1\na,6,2\n", endpoint=EndpointRules(ulcer="cat2"))
