import numpy as np
import pandas as pd
import pytest

from msm_core.analysis.data.flow import flow_table
from msm_core.output.compare.headline import headline
from msm_core.output.data.flow import flow_section
from msm_core.simulation.examples import mrs_trial, skin_trial
from tests.trials import study_of


def counts(section):
    return {mark.label: len(mark.patients) for mark in section.figures[0].marks}


def ids(study, section, label):
    return next(list(study.trial.ids[mark.patients]) for mark in section.figures[0].marks if mark.label == label)


def left_for(*reasons, column="arm"):
    rows = [
        (f"p{number}", ["control", "drug"][side], reason, day, "0")
        for side in (0, 1)
        for number, reason in enumerate(reasons, start=side * len(reasons))
        for day in (0, 7)
    ]
    return pd.DataFrame(rows, columns=["id", column, "exit_reason", "day", "ulcer_category"])


def test_the_diagram_and_the_centres_agree_with_the_file():
    table = skin_trial(200)
    people, study = table.drop_duplicates("patient"), study_of(table, subgroup={"column": "age", "high": 90})
    section = flow_section(study)
    found, centres = counts(section), section.tables[0].rows.set_index(["Centre", "Arm"])
    graded = table[table["grade"].isin(["0", "A", "1", "2", "3"])]
    seen = set(graded["patient"])
    sore = graded.query("day == 0 and grade in ('2', '3')")["patient"]
    analysed = seen - {*sore, *people.query("age > 90")["patient"]}
    for arm, own in people.groupby("arm", observed=True):
        expected = {
            "Randomised": own,
            "Died": own[own["exit_reason"] == "died"],
            "Withdrew": own[own["exit_reason"].isin(["withdrew_clinical", "withdrew_other"])],
            "Lost to follow-up": own[own["exit_reason"] == "lost"],
            "Analysed": own[own["patient"].isin(analysed)],
            "Left out": own[~own["patient"].isin(analysed)],
        }
        for step, rows in expected.items():
            assert ids(study, section, f"{arm}: {step}") == list(rows["patient"])
            by_centre = centres[step].xs(arm, level="Arm")
            assert by_centre[by_centre > 0].to_dict() == rows["centre"].astype(str).value_counts().to_dict()
        reasons = {label: count for label, count in found.items() if label.startswith(f"{arm}: Left out: ")}
        assert sum(reasons.values()) == found[f"{arm}: Left out"]
        assert next(count for label, count in reasons.items() if "subgroup" in label) == (own["age"] > 90).sum()


def test_the_diagram_has_the_headlines_counts_and_those_who_went_home_first():
    table = skin_trial(400)
    study = study_of(table, endpoint={"going_home": "ends"}, states={"visit": 28})
    found, said = counts(flow_section(study)), headline(study)
    people = table.drop_duplicates("patient").set_index("patient")
    ulcer = table[table["grade"].isin(["2", "3"])].groupby("patient", observed=True)["day"].min()
    for arm in study.group_names:
        parts = {label.rpartition(": ")[2]: n for label, n in found.items() if label.startswith(f"{arm}: Analysed: ")}
        assert f"{parts['Had the event by day 28']} of {found[f'{arm}: Analysed']} with {arm}" in said
        assert sum(parts.values()) == found[f"{arm}: Analysed"]
        home = people[(people["arm"] == arm) & (people["exit_reason"] == "discharged")]
        assert found[f"{arm}: Went home"] == len(home)
        well = home.drop(ulcer.index, errors="ignore")
        drawn = set(ids(study, flow_section(study), f"{arm}: Analysed: Went home earlier, without it"))
        assert set(well.index[well["exit_day"] < 25]) <= drawn <= set(well.index[well["exit_day"] <= 28])
    assert "Went home earlier, without it" not in str(counts(flow_section(study_of(table, states={"visit": 28}))))


def test_at_a_visit_the_diagram_counts_those_with_no_score():
    rows = "id,arm,day,mrs\n1,control,30,4\n1,control,90,4\n2,control,30,1\n3,drug,30,2\n3,drug,90,1\n"
    found = counts(flow_section(study_of(rows + "4,control,30,2\n4,control,90,2\n5,drug,30,3\n5,drug,90,3\n")))
    steps = ("Had the event at day 90", "Did not have it", "No score then")
    assert [found[f"{arm}: Analysed: {step}"] for arm in ("control", "drug") for step in steps] == [1, 1, 1, 1, 1, 0]


@pytest.mark.parametrize(("simulate", "level"), [(mrs_trial, "patient"), (skin_trial, "patient"), (skin_trial, "site")])
def test_each_models_steps_add_up(simulate, level):
    flow = flow_table(study_of(simulate(80), missing={"visits": "complete"}), level)
    start = flow.index[flow["Step"].str.match("Patients in|Skin sites")][-1]
    for title in ("Logistic", "Cox", "Multi-state"):
        steps = flow.loc[start:].loc[flow["Model"].isin(["All", title]), "Total"].to_numpy()
        assert steps[0] - steps[1:-1].sum() == steps[-1] > 0


def test_arms_that_are_pooled_or_not_compared_are_still_counted():
    table = mrs_trial(120)
    sizes = table.drop_duplicates("patient")["arm"].value_counts()
    found = counts(flow_section(study_of(table, control="Control", treated=["Continuous oxygen"])))
    assert found["Not compared: In an arm that is not compared"] == sizes["Night-time oxygen"]
    found = counts(flow_section(study_of(table, control="Control", treated=["Continuous oxygen", "Night-time oxygen"])))
    assert next(n for label, n in found.items() if label.endswith("Randomised: Night-time oxygen")) == 40
    assert found["Control: Died"] == table.query("arm == 'Control' and mrs == 6")["patient"].nunique()


@pytest.mark.parametrize(
    ("reason", "step"),
    [
        ("Consent withdrawn", "Withdrew"),
        ("LOST TO FOLLOW-UP", "Lost to follow-up"),
        ("Discontinued: lost to follow-up", "Lost to follow-up"),
        ("Not withdrawn", "Other endings"),
        ("Colostomy", "Other endings"),
        ("Weight loss", "Other endings"),
        ("Not completed", "Other endings"),
    ],
)
def test_an_exit_is_sorted_by_its_words(reason, step):
    assert counts(flow_section(study_of(left_for(reason, "completed"))))[f"drug: {step}"] == 1


def test_many_reasons_are_gathered_and_none_is_dropped():
    found = counts(flow_section(study_of(left_for(*(f"withdrew {letter}" for letter in "aaabcdefgh")))))
    parts = {label.rpartition(": ")[2]: n for label, n in found.items() if label.startswith("drug: Withdrew: ")}
    assert (parts["withdrew a"], parts["4 other reasons"], sum(parts.values())) == (3, 4, 10)


def test_a_file_that_cannot_show_deaths_does_not_say_that_nobody_died():
    grouped = "id,arm,day,mrs\n1,control,90,0-2\n1,control,180,5-6\n2,drug,90,3-4\n2,drug,180,3-4\n3,drug,90,5-6\n"
    section = flow_section(study_of(grouped))
    assert not [label for label in counts(section) if "Died" in label or "Withdrew" in label]
    assert counts(section)["drug: No score at day 180"] == 1
    assert "does not single out deaths" in str(section.figures[0].spec)


def test_reasons_in_another_language_are_listed_and_not_taken_for_no_losses():
    found = counts(flow_section(study_of(left_for("udgået", "gennemført"))))
    assert (found["drug: Other endings: udgået"], "drug: Withdrew" in found, "drug: Died" in found) == (1, False, False)
    assert counts(flow_section(study_of(left_for("completed"))))["drug: Withdrew"] == 0


def test_nobody_is_said_to_be_randomised_to_a_diagnosis():
    section = flow_section(study_of(left_for("completed", column="diabetes"), roles={"arm": "diabetes"}))
    assert "Randomised" not in str(section.figures[0].spec)
    assert counts(section)["drug: In the file"] == 1


def test_the_diagram_has_received_and_discontinued_where_the_file_tells():
    table = mrs_trial(120)
    number = table["patient"].factorize()[0]
    flags = {"Received treatment": number % 10 > 0, "treatment_stopped": number % 4 == 0, "not_received": number % 2}
    study = study_of(
        table.assign(**{name: np.where(flag, "yes", "no") for name, flag in flags.items()}), roles={"arm": ""}
    )
    rows = next(each.rows for each in flow_section(study).tables if "Step" in each.rows).set_index("Step")["Patients"]
    assert rows[rows.index.str.contains("by “")].to_dict() == {
        "Received it (by “Received treatment”)": 108,
        "Discontinued it (by “treatment_stopped”)": 30,
    }
