import io
import json
import subprocess
import sys

import pandas as pd
import pytest
from typer.testing import CliRunner

from msm_core import InputError
from msm_core.cli import app
from msm_core.simulation.examples import mrs_trial, skin_trial

COLUMNS = ["level", "model", "from_state", "to_state", "ratio", "conf_low", "conf_high", "p_value", "patients", "note"]


def compare(tmp_path, table, *options):
    table.to_csv(tmp_path / "trial.csv", index=False)
    done = CliRunner().invoke(app, ["compare", str(tmp_path / "trial.csv"), *options], catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done


def test_csv_has_a_row_per_effect_and_assumptions_go_to_standard_error(tmp_path):
    done = compare(tmp_path, skin_trial(300), "--format", "csv", "--classic")
    table = pd.read_csv(io.StringIO(done.stdout))
    assert list(table.columns[:10]) == COLUMNS
    assert list(table["model"]) == ["logistic", "cox", "multistate", "multistate", "multistate"] * 2
    assert list(table["from_state"].dropna()) == [1, 2, 3] * 2
    assert "assumed" in done.stderr


def test_json_numbers_mrs_states_from_zero(tmp_path):
    rows = json.loads(compare(tmp_path, mrs_trial(600), "--format", "json", "--classic").stdout)
    assert [(row["from_state"], row["to_state"]) for row in rows[1:4]] == [(None, None), (0, 1), (1, 0)]


def test_options_reach_the_models(tmp_path):
    done = compare(
        tmp_path,
        skin_trial(300),
        "--control",
        "HSF",
        "--states",
        "ulcer or none",
        "--adjust",
        "age",
        "--classic",
        "--show",
        "ratios",
    )
    assert "APM against HSF" in done.stderr
    assert done.stdout.count("multistate") == 2


@pytest.mark.parametrize("content", [None, b""])
def test_a_bad_file_gives_a_message_and_a_failing_exit_code(tmp_path, content):
    if content is not None:
        (tmp_path / "trial.csv").write_bytes(content)
    command = [sys.executable, "-m", "msm_core.cli", "compare", tmp_path / "trial.csv"]
    done = subprocess.run(command, capture_output=True, encoding="utf-8")
    assert (done.returncode, done.stdout) == (1, "")
    assert done.stderr.startswith("Error: ")


def test_a_question_names_the_option_that_answers_it(tmp_path):
    table = mrs_trial(200).rename(columns={"month": "time"}).astype({"mrs": object})
    table.loc[0, "mrs"] = "poorly"
    with pytest.raises(InputError, match=r"“poorly” \(1 row\).*--value"):
        compare(tmp_path, table)
    assert "days are assumed" in compare(tmp_path, table, "--value", "poorly=").stderr


def test_reading_options_give_the_results_of_the_clean_file(tmp_path):
    table = mrs_trial(200)
    clean = compare(tmp_path, table, "--format", "csv").stdout
    table.drop(columns=["month", "mrs"]).drop_duplicates().to_csv(tmp_path / "people.csv", index=False)
    wide = table.pivot(index="patient", columns="month", values="mrs").set_axis(["x", "y", "z"], axis=1).reset_index()
    options = ["--scale", "mrs", "--time-unit", "month", "--patient-file", str(tmp_path / "people.csv")]
    for name, month in zip("xyz", (3, 6, 12), strict=True):
        options += ["--outcome-column", name, "--visit-time", f"{name}={month}"]
    assert compare(tmp_path, wide, "--format", "csv", *options).stdout == clean


def test_the_table_leads_with_the_answer_and_csv_gives_it_on_request(tmp_path):
    done = compare(tmp_path, mrs_trial(400), "--by", "6", "--event", "4")
    assert "had mRS 4 or worse at month 6" in done.stdout.splitlines()[0]
    assert done.stdout.index("risk_control") < done.stdout.index("from_state")
    answers = pd.read_csv(io.StringIO(compare(tmp_path, mrs_trial(400), "--format", "csv", "--show", "answers").stdout))
    assert list(answers.query("question == 'event'")["method"]) == ["observed", "logistic", "multistate"]


def test_an_open_question_prints_the_ratios_names_no_winner_and_gives_its_flag(tmp_path):
    table = mrs_trial(2000).query("month == 3").rename(columns={"mrs": "score"})
    done = compare(tmp_path, table)
    assert done.stdout.startswith("No winner is named")
    assert "logistic" in done.stdout
    assert "--better" in done.stderr


def test_it_fails_when_nobody_can_be_analysed(tmp_path):
    with pytest.raises(InputError, match="Nobody can be analysed"):
        compare(tmp_path, skin_trial(40).assign(grade="2").drop(columns="mobility"))
