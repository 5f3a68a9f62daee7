"""Several tables, dictionaries, weights and event times."""

import io
import struct

import numpy as np
import pandas as pd
import pytest

from msm_core import InputError, analyse, fit_cox
from msm_core.meaning.dictionary import parse_codes
from msm_core.reading.several import as_archive
from tests.compare.trials import ward_trial
from tests.exports import opened, written

WHOLE = ward_trial(np.random.default_rng(1), 200, ratios=(0.5, 0.5, 0.5), death=(0.01, 0.01)).drop(columns="truth")


def forms():
    """The same trial with a table for each form, its arms and exits as codes."""
    people = WHOLE.drop_duplicates("patient")
    died = people["exit_reason"] == "died"
    codes = ["1, Usual care | 2, New", "1=completed; 2=went home", ""]
    return {
        "Key": pd.DataFrame({"Field": ["rx2", "Reason", "grade"], "Label": ["Allocation", "", "Skin"], "Codes": codes}),
        "Entry": pd.DataFrame(
            {"patient": people["patient"], "rx2": (people["arm"] == "New") + 1, "age": people["age"]}
        ),
        "Skin": WHOLE[["patient", "day", "grade"]],
        "Deaths": pd.DataFrame({"patient": people["patient"], "Day": people["exit_day"]})[died],
        "Withdrawals": pd.DataFrame(
            {
                "patient": people["patient"],
                "Day": people["exit_day"],
                "Reason": (people["exit_reason"] != "completed") + 1,
            }
        )[~died],
        "Turning": WHOLE[["patient", "day"]].assign(turned="yes"),
    }


def workbook(tables):
    content = io.BytesIO()
    with pd.ExcelWriter(content) as writer:
        for name, table in tables.items():
            table.to_excel(writer, sheet_name=name, index=False)
    return content.getvalue()


@pytest.mark.parametrize("form", ["frames", "workbook", "zip", "folder", "list"])
def test_a_table_for_each_form_gives_the_answer_of_one_table(form, tmp_path):
    files = {f"{name}.csv": table.to_csv(index=False).encode() for name, table in forms().items()}
    for name, content in (files := files | {"read me.pdf": b"%PDF-1.4"}).items():
        (tmp_path / name).write_bytes(content)
    sources = {"frames": forms(), "workbook": workbook(forms()), "zip": as_archive(files.items()), "folder": tmp_path}
    result = analyse(sources.get(form, sorted(tmp_path.iterdir())))
    assert result.questions == []
    pd.testing.assert_frame_equal(result.answers, analyse(WHOLE).answers, atol=1e-5)
    used = result._study.trial.audit.tables
    assert (used["Skin"], used["Key"], used["Turning"]) == ("the outcome", "labels and codes", "")
    assert "Not used: “Turning”." in result._study.trial.notes


def test_a_list_of_patients_in_a_table_of_unknown_name_is_asked_about():
    tables = forms()
    tables = {"Skin": tables["Skin"], "Entry": tables["Entry"], "Kuolleet": tables["Deaths"][["patient"]]}
    tables["Skin"] = tables["Skin"][
        ~tables["Skin"]["patient"].isin(WHOLE.query("exit_reason == 'went home'")["patient"])
    ]
    assert "death_column" in analyse(tables).questions


def test_a_small_checking_sheet_is_not_read_in_place_of_the_data():
    table = WHOLE.rename(columns={"grade": "skin score"})
    check = pd.DataFrame({"patient": range(8), "visit day": 7, "sacrum grade": 1})
    assert opened(workbook({"Check": check, "Data": table})).roles.state == "skin score"


def test_a_refusal_says_which_sheet_was_read():
    with pytest.raises(InputError, match="Of several sheets or tables, this is “Skin”") as refused:
        analyse(workbook(forms()), state_column="colour")
    assert refused.value.keywords == ("state_column", "sheet")


@pytest.mark.parametrize(
    ("text", "codes"),
    [
        ("1, No, never | 2, Yes", {"1": "No, never", "2": "Yes"}),
        ("0=Placebo, 1=Drug, 10 mg", {"0": "Placebo", "1": "Drug, 10 mg"}),
        ("Y: yes; N: no", {"y": "yes", "n": "no"}),
        ("0, A, 1, 2", {}),
        ("Note: in years", {}),
    ],
)
def test_a_dictionarys_codes(text, codes):
    assert parse_codes(text) == codes


COUNTS = pd.DataFrame({"arm": ["placebo", "placebo", "drug", "drug"], "mrs": [1, 4, 1, 4], "k": [20, 30, 35, 15]})


def test_spss_names_its_weight_in_its_header():
    content = bytearray(written(COUNTS.assign(arm=COUNTS["arm"] + " " * 6 + "group"), "sav"))
    content[76:80] = struct.pack("<i", 5)  # The arm's 18 letters take three slots.
    result = analyse(bytes(content))
    assert (result.questions, result.answers.iloc[0][["events_control", "patients"]].tolist()) == ([], [30, 100])


def test_an_unnamed_count_is_asked_about_and_a_fraction_is_refused():
    assert (analyse(COUNTS).questions, analyse(COUNTS).favours) == (["weight_column"], None)
    assert analyse(COUNTS, weight_column="k").answers["difference"][0] == pytest.approx(-0.3)
    with pytest.raises(InputError, match="must count patients"):
        analyse(COUNTS.assign(k=1.5), weight_column="k")


def event_times(size=400):
    generator, arm = np.random.default_rng(2), np.arange(size) % 2
    event, censored = generator.exponential(np.where(arm, 200, 100)), generator.uniform(20, 250, size)
    columns = {
        "id": range(size),
        "arm": np.where(arm, "drug", "placebo"),
        "ulcer_time": np.ceil(np.minimum(event, censored)),
    }
    return pd.DataFrame(columns | {"ulcer_status": (event < censored).astype(int)})


TIMES = {"shape": "event-times", "state_column": "ulcer_status", "time_column": "ulcer_time", "time_unit": "day"}


def test_event_times_are_proposed_and_give_kaplan_meier_and_cox():
    from lifelines import KaplanMeierFitter

    table = event_times()
    assert {"shape", "better"} <= set(analyse(table).questions)
    result = analyse(table, **TIMES, better="lower", by=100)
    own = table[table["arm"] == "placebo"]
    expected = 1 - KaplanMeierFitter().fit(own["ulcer_time"], own["ulcer_status"]).predict(100)
    assert (result.questions, result.answers["risk_control"][0]) == ([], pytest.approx(expected))
    cox = fit_cox(
        table.assign(drug=table["arm"] == "drug"), time="ulcer_time", event="ulcer_status", covariates=["drug"]
    )
    assert result.ratios["ratio"][1] == pytest.approx(np.exp(cox.estimates[0]))
    assert result.answers.set_index("method")["risk_control"]["multistate"] == pytest.approx(1 - np.exp(-1), abs=0.05)


def test_the_event_may_be_a_recovery_or_compete_with_death():
    table = event_times()
    healed, harmed = (analyse(table, **TIMES, better=end, by=100) for end in ("higher", "lower"))
    assert (healed.favours, harmed.favours) == ("placebo", "drug")
    assert healed.answers["difference"][0] == pytest.approx(harmed.answers["difference"][0])
    three = table.assign(ulcer_status=table["ulcer_status"].mask(table["id"] % 10 < 2, 2))
    with pytest.raises(InputError, match="status has two values"):
        analyse(three, **TIMES, better="lower")
    deaths = analyse(three, **TIMES, better="lower", death_column="ulcer_status=2", by=100).answers.query(
        "question == 'death'"
    )
    assert deaths["events_control"].iloc[0] == len(
        three.query("ulcer_status == 2 and ulcer_time <= 100 and arm == 'placebo'")
    )


@pytest.mark.parametrize("names", [("from", "to"), ("mista", "mihin")])
def test_rows_of_moves_are_refused_by_name(names):
    rows = [(patient, 1, target, 0, 30 + patient, int(target == 2)) for patient in range(40) for target in (2, 3)]
    rows += [(patient, 2, 3, 30 + patient, 100 + 2 * patient, 1) for patient in range(40)]
    with pytest.raises(InputError, match="Each row is a move between states"):
        analyse(pd.DataFrame(rows, columns=["id", *names, "a", "b", "c"]))


def test_a_repeating_event_is_a_series_of_visits():
    rows = "".join(f"{n},baseline_arm_1,,0\n{n},weekly_arm_1,1,1\n{n},weekly_arm_1,2,2\n" for n in range(4))
    trial = opened(f"record_id,redcap_event_name,redcap_repeat_instance,ulcer_grade\n{rows}")
    assert (list(trial.schedule.times), [each.topic for each in trial.open_questions]) == ([0, 1, 2], ["time_unit"])
