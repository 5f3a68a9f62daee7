import io

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

from app import session
from msm_core.analysis.settings import Settings
from tests.app.pages import checked, choose, control, open_page, shown, user_of
from tests.compare.trials import stroke_trial


def higher_is_better():
    """Everyone starts at 2 or 3 of 4. Three in four on placebo fall to 1, and one in four on the drug."""
    patient = np.arange(80)
    falls = (patient // 2 % 4 < 3) == (patient % 2 == 0)
    scores = np.column_stack([2 + patient // 8 % 2, np.where(falls, 2, 3), np.where(falls, 1, 4)])
    arm = np.array(["placebo", "drug"])[patient % 2]
    return pd.DataFrame(
        {"id": patient.repeat(3), "arm": arm.repeat(3), "week": [0, 4, 8] * 80, "score": scores.ravel()}
    )


def card(app):
    return next(block for block in app.expander if block.label.startswith("What your file means"))


def words(app):
    return " ".join(text.value for text in card(app).markdown).replace("\\", "")


def press(app, label):
    next(button for button in app.button if button.label.replace("\\", "").startswith(label)).click().run()
    return checked(app)


def test_the_card_asks_then_folds_and_turning_the_scale_round_drops_the_old_states():
    app = open_page("data.py", table=higher_is_better(), confirmed=False)
    assert (card(app).label, card(app).proto.expanded) == ("What your file means: 1 question for you", True)
    press(app, "Higher is better")
    assert (card(app).label, card(app).proto.expanded) == ("What your file means", False)
    assert "“4” is best and “1” is worst" in words(app)
    assert "80 patients, by “id”" in words(app)

    choose(app, "states.groups", "Worst or not")
    control(app.radio, "card better").set_value("Lower is better").run()
    assert "“1” is best and “4” is worst" in words(app)
    assert user_of(app).settings[session.UPLOAD].states.groups is None
    choose(app, "card:event", "Recovery: a score of 1")
    assert "The better arm has more patients with a score of 1 by week 8." in words(app)


def test_an_mrs_that_runs_backwards_is_turned_round_with_one_click():
    table = higher_is_better().rename(columns={"score": "mrs"}).replace({"mrs": {3: 6, 4: 5}})
    app = open_page("data.py", table=table, confirmed=False)
    assert "Its name says that 6 is death, but 60 patients improve from it" in words(app)
    assert "“6” is best and “1” is worst" in words(press(app, "Higher is better"))


@pytest.mark.slow
@pytest.mark.parametrize(("button", "visit"), [("Add rankin_3m", "month 3"), ("Add none", "month 1")])
def test_a_visit_under_another_name_is_added_or_left_with_one_click(button, visit):
    rows = np.arange(60)
    table = pd.DataFrame({"arm": rows % 2, "mrs_1m": rows % 5, "rankin_3m": rows % 4, "mrs_6m": rows % 3})
    app = press(open_page("data.py", table=table, confirmed=False), button)
    assert card(app).label == "What your file means"
    assert f"mRS 3 or worse at {visit}." in words(app)


def headline(app):
    return next(section.lead for title, section in shown(app).items() if title.startswith("How many"))


@pytest.mark.parametrize(
    ("arms", "button"),
    [({}, "That is right"), ({"Usual care": "Red"}, "Go on with what is assumed")],
)
def test_no_winner_is_named_until_the_card_is_confirmed(arms, button):
    table = stroke_trial(np.random.default_rng(1), 200, shift=0.8).drop(columns="truth").replace({"arm": arms})
    app = open_page("compare.py", table=table, confirmed=False)
    assert card(app).proto.expanded
    assert "fewer patients with mRS 3 or worse at month 3." in words(app)
    assert headline(app).startswith("No winner is named until this is settled: Was your file understood?")
    press(app, button)
    assert not card(app).proto.expanded
    assert headline(app).startswith("New did better.")


@pytest.mark.slow
def test_another_outcome_column_is_chosen_on_the_card_and_its_direction_is_asked_afresh():
    table = higher_is_better()
    app = press(open_page("data.py", table=table.assign(y=10 - table["score"]), confirmed=False), "Higher is better")
    assert "“y” runs from 6 to 9. Which end is better" in words(choose(app, "card outcome", "y"))


@pytest.mark.slow
def test_a_code_for_death_is_asked_about_and_then_counted():
    table = stroke_trial(np.random.default_rng(1), 200, deaths_on_exit_form=True).drop(columns="truth")
    died = table.query("exit_reason == 'death'")["patient"].nunique()
    app = open_page("data.py", table=table.replace({"death": "7", "completed": "1"}), confirmed=False)
    assert "No death was found" in words(app)
    next(box for box in app.selectbox if box.label.startswith("7")).select("died")
    assert f"{died} patients, going by" in words(press(app, "Use this answer"))


@pytest.mark.slow
def test_one_of_several_like_sheets_is_chosen_with_one_click():
    book, table = io.BytesIO(), stroke_trial(np.random.default_rng(1), 200).drop(columns="truth")
    with pd.ExcelWriter(book) as sheets:
        for name, rows in (("North", table[:360]), ("South", table[360:])):
            rows.to_excel(sheets, sheet_name=name, index=False)
    app = open_page("data.py", table=book.getvalue(), confirmed=False)
    assert "80 patients, by" in words(press(app, "Use only South"))
    assert not card(app).proto.expanded


@pytest.mark.slow
def test_a_question_that_stops_the_analysis_is_answered_on_the_page_in_view():
    table = higher_is_better().rename(columns={"score": "y"})
    table["y"] = table["y"] * 10 + table["id"] % 10
    app = open_page("report.py", table=table)
    press(press(app, "Use y"), "Higher is better")
    next(field for field in app.text_input if field.label == "Cut points").set_value("20")
    press(app, "Use this answer")
    assert "“20 or more” is best and “below 20” is worst" in words(app)


@pytest.mark.slow
def test_a_run_of_columns_is_chosen_with_one_click():
    table = pd.DataFrame({"id": range(60), "arm": ["a", "b"] * 30, **{f"mood_{m}m": range(m, 60 + m) for m in (2, 5)}})
    app = press(open_page("data.py", table=table), "Use mood_2m to mood_5m")
    assert "The outcome (“mood_2m” and so on)" in words(app)


@pytest.mark.slow
def test_a_planned_trial_survives_a_change_of_data():
    app = open_page("report.py", settings=Settings().at("view.planning.target", 0.93))
    next(box for box in app.selectbox if box.label == "Trial").select_index(1).run()
    user = user_of(app)
    assert (user.source, user.settings[user.source].view.planning.target) == ("stroke", 0.93)


@pytest.mark.browser
@pytest.mark.tour
def test_a_higher_is_better_trial_names_the_right_arm_once_the_card_is_answered(dashboard, tmp_path):
    higher_is_better().to_csv(tmp_path / "trial.csv", index=False)
    dashboard.open().upload(tmp_path / "trial.csv")
    headline = dashboard.main.locator(".msm-lead").first
    expect(dashboard.main).to_contain_text("Which end is better for the patient?")
    expect(headline).to_contain_text("No winner")
    dashboard.click("Higher is better: 4")
    expect(headline).to_contain_text("drug did better")
    expect(dashboard.main.get_by_text("Who is who")).to_be_hidden()
    dashboard.assert_no_failure()


@pytest.mark.browser
@pytest.mark.tour
def test_a_correction_is_kept_when_the_next_click_follows_at_once(dashboard, tmp_path):
    higher_is_better().rename(columns={"week": "time"}).to_csv(tmp_path / "trial.csv", index=False)
    dashboard.open().upload(tmp_path / "trial.csv").click("Months")
    dashboard.page.get_by_role("button", name="Use this answer").click()
    dashboard.page.get_by_role("link", name="Data", exact=True).locator("visible=true").first.click()
    expect(dashboard.main).to_contain_text("from month 0 to 8")
