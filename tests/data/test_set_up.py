import numpy as np
import pandas as pd
import pytest

from app import session
from app.navigation import PAGES, PAGES_WITHOUT_DATA
from msm_core.analysis.data.set_up import CHOICES
from msm_core.analysis.saved_settings import pinned, settings_json
from msm_core.analysis.settings import Settings
from msm_core.analysis.study import Study
from msm_core.meaning.audit import KEYWORDS, column_keyword
from msm_core.meaning.roles import ROLE_NAMES
from msm_core.meaning.source import Source
from msm_core.output.data.first_look import first_look_section
from msm_core.output.data.value_pictures import values_html
from msm_core.reading.options import ReadingOptions
from msm_core.reading.table import read_export
from msm_core.trial.loading import build_trial, load_trial
from tests.app.pages import checked, choose, control, open_page, press, shown, upload, user_of
from tests.compare.trials import stroke_trial
from tests.data.forms import higher_is_better, numbers_as_headings, table_per_form, workbook

CONFIRM = "That is right"


def set_up(table):
    return open_page("data.py", table=table, confirmed=False)


def words(app):
    return " ".join(text.value for text in (*app.main.markdown, *app.warning)).replace("\\", "").replace("\u2060", "")


def labels(app):
    return [button.label.replace("\\", "") for button in app.main.button]


def field(widgets, label):
    return next(widget for widget in widgets if widget.label.startswith(label))


def open_step(app, step):
    return checked(app.button(key=f"open:{step}").click().run())


def headline(app):
    return next(section.lead for title, section in shown(app).items() if title.startswith("How many"))


def stroke(**options):
    return stroke_trial(np.random.default_rng(1), 200, **options).drop(columns="truth")


def test_a_clean_file_opens_its_set_up_and_needs_one_click():
    app = upload(open_page("report.py", "stroke"), "ward.csv", stroke(shift=0.8))
    assert words(app).count(":material/check:") == 5
    assert app.subheader[0].value.replace("\\", "") == "Set up ward.csv"
    assert headline(press(app, CONFIRM)).startswith("New did better.")


def test_no_page_shows_a_model_until_the_outcome_and_arms_are_confirmed():
    app = set_up(higher_is_better())
    assert not [label for label in labels(app) if label.startswith((CONFIRM, "Go on"))]
    before = set(shown(app))
    for script, _, link, _ in PAGES:
        if link not in (*PAGES_WITHOUT_DATA, "data"):
            checked(app.switch_page(f"../pages/{script}").run())
            assert [heading.value for heading in app.subheader] == ["Set up your file first"]
    assert set(shown(app)) == before


@pytest.mark.slow
def test_going_on_with_an_assumption_leaves_its_question_open_and_names_no_winner():
    table = stroke(shift=0.8, deaths_on_exit_form=True).replace({"death": "7", "completed": "1"})
    assert headline(press(set_up(table), "Go on with what is assumed")).startswith("No winner is named")


def test_turning_the_scale_round_drops_the_old_states_and_another_outcome_is_confirmed_afresh():
    table = higher_is_better()
    table["y"] = 10 - table["score"]
    app = open_page("data.py", table=table, settings=Settings().at("roles.state", "score").at("roles.better", "higher"))
    assert "“4” is best and “1” is worst" in words(app)
    choose(app, "states.groups", "Worst or not")
    choose(open_step(app, "outcome"), "set-up better", "Lower")
    assert "“1” is best and “4” is worst" in words(app)
    assert (user_of(app).settings[session.UPLOAD].states.groups, user_of(app).confirmed) == (None, True)
    assert "“y” runs from 6 to 9. Which end is better" in words(choose(app, "set-up state", "y"))
    assert not user_of(app).confirmed


def test_questions_that_stop_the_reading_are_asked_in_turn_and_answers_can_be_corrected():
    dates = ["01/02/2024", "01/05/2024", "01/02/2024", "01/05/2024", "01/05/2024"]
    app = set_up(pd.DataFrame({"id": [1, 1, 2, 2, 2], "date": dates, "mrs": ["2", "poorly", "3", "1", "4"]}))
    assert "poorly" in app.warning[0].value
    field(app.selectbox, "poorly").select(4)
    press(press(app, "Use this answer"), "Day first")
    field(app.number_input, "Day of the first visit").set_value(30.0)
    assert "from day 30 to 120" in shown(press(app, "Use this answer"))["How was the file read?"].lead

    control(app.radio, "roles.conflicts").set_value("The first").run()
    choose(open_step(app, "time"), "set-up day_first", "Month first: 03/04 is 4 March")
    assert "from day 30 to 33" in shown(app)["How was the file read?"].lead
    roles = user_of(app).settings[session.UPLOAD].roles
    assert (roles.values, roles.conflicts, roles.subject) == ((("poorly", "4"),), "first", None)


def test_a_refused_file_stays_with_its_control_and_the_data_before_it_are_kept():
    app = open_page("data.py", table=stroke(), settings=Settings(alpha=0.01))
    upload(upload(app, "first.csv", numbers_as_headings()), "weeks.csv", numbers_as_headings())
    assert "Row 1 holds data" in words(app)
    assert "arm,1,2,3,4" in app.dataframe[0].value.iloc[0, 0]
    assert "80 patients" in words(press(app, "The names are in row 1"))
    user = user_of(press(app, "Go back to trial.csv"))
    assert (user.upload.name, user.confirmed, user.settings[session.UPLOAD].alpha) == ("trial.csv", True, 0.01)


@pytest.mark.slow
def test_a_refused_sheet_names_the_others_and_one_can_be_chosen():
    book = workbook({"Weeks": numbers_as_headings(), "Visits": stroke()})
    app = open_page("data.py", table=book, settings=Settings().at("reading.sheet", "Weeks"), confirmed=False)
    assert "This is the sheet “Weeks”. The workbook also has “Visits”." in words(app)
    assert "200 patients, by" in words(choose(app, "set-up sheet", "Visits"))


def test_with_three_arms_it_asks_which_to_compare_and_not_for_the_control_that_it_found():
    table = stroke()
    table["arm"] = np.array(["Placebo", "Low", "High"])[pd.factorize(table["patient"])[0] % 3]
    app = set_up(table)
    assert "Which arm is to be compared with “Placebo”?" in words(app)
    assert "“Low” against “Placebo”" in words(press(app, "Compare Low"))


@pytest.mark.slow
def test_values_declared_missing_leave_the_scale_and_no_warning():
    table = higher_is_better()
    table.loc[[1, 4, 7], "score"] = [0, 9, 9]
    app = press(set_up(table), "Read “9” as missing")
    checked(app.pills[0].set_value(["0", "9"]).run())
    assert "“4” is best and “1” is worst" in words(press(app, "Higher is better"))
    assert not press(app, CONFIRM).sidebar.warning


@pytest.mark.slow
def test_a_chosen_time_of_death_is_named_even_while_nothing_says_who_died():
    table = pd.DataFrame({"arm": ["Placebo", "Drug"] * 30, "mrs": np.arange(60) % 5, "td": 100 + np.arange(60)})
    table["fate"] = np.where(np.arange(60) < 12, "b", "a")
    app = choose(open_step(set_up(table), "exits"), "set-up death_time", "td")
    assert control(app.selectbox, "set-up death_time").value == "td"
    choose(choose(app, "set-up death", "fate"), "set-up death code", "b")
    assert "12 died, going by the scores, “fate=b” and “td”." in words(app)


@pytest.mark.slow
def test_an_mrs_that_runs_backwards_is_turned_round_with_one_click():
    table = higher_is_better().rename(columns={"score": "mrs"}).replace({"mrs": {3: 6, 4: 5}})
    assert "“6” is best and “1” is worst" in words(press(set_up(table), "Higher is better"))


@pytest.mark.slow
def test_an_mrs_stored_from_one_is_put_right_with_one_click():
    table = pd.DataFrame({"arm": ["Placebo", "Drug"] * 35, "mrs": 1 + np.arange(70) % 7})
    assert "10 died, going by the scores." in words(press(set_up(table), "Modified Rankin Scale, stored with 1 for 0"))


@pytest.mark.slow
def test_a_code_for_death_is_asked_about_and_then_counted():
    table = stroke(deaths_on_exit_form=True)
    died = table.query("exit_reason == 'death'")["patient"].nunique()
    app = set_up(table.replace({"death": "7", "completed": "1"}))
    field(app.selectbox, "7").select("died")
    assert f"{died} died, going by" in words(press(app, "Use this answer"))


@pytest.mark.slow
def test_one_of_several_like_sheets_is_chosen_with_one_click():
    table = stroke()
    assert "80 patients, by" in words(
        press(set_up(workbook({"North": table[:360], "South": table[360:]})), "Use South")
    )


@pytest.mark.slow
def test_a_long_scale_is_cut_where_the_user_says():
    table = higher_is_better().rename(columns={"score": "y"})
    table["y"] = table["y"] * 10 + table["id"] % 10
    app = press(set_up(table), "Use y")
    field(app.text_input, "Cut points").set_value("20")
    press(press(app, "Use this answer"), "Higher is better")
    assert "“20 or more” is best and “below 20” is worst" in words(app)


@pytest.mark.slow
def test_saved_settings_leave_an_open_question_open():
    table = higher_is_better()
    saved = settings_json(pinned(Study(build_trial(table), Settings()), Settings()))
    app = set_up(table)
    field(app.sidebar.file_uploader, "Load settings").set_value(("a.json", saved.encode(), "application/json")).run()
    assert user_of(app).settings[session.UPLOAD].roles.subject == "id"
    assert "Which end is better" in words(checked(app))
    assert not user_of(app).confirmed


@pytest.mark.slow
@pytest.mark.parametrize(
    ("change", "asked"),
    [
        (lambda table: table[6:], None),
        (lambda table: table.rename(columns={"week": "wk"}), "There is no column “week” for the time."),
        (lambda table: table.replace({"placebo": "dummy run"}), "The arms are not those that the settings name."),
    ],
)
def test_next_months_export_is_asked_only_what_has_changed(change, asked):
    said = Settings(control="placebo").at("roles.better", "higher").at("roles.time", "week")
    app = upload(open_page("data.py", table=higher_is_better(), settings=said), "may.csv", change(higher_is_better()))
    user = user_of(press(app, "Use my choices for trial.csv"))
    assert (user.upload.name, user.settings[session.UPLOAD].roles.better) == ("may.csv", "higher")
    assert user.confirmed == (asked is None)
    assert asked in words(app) if asked else headline(app).startswith("drug did better")


@pytest.mark.slow
def test_every_step_of_both_examples_opens():
    for source in ("skin", "stroke"):
        app = open_page("data.py", source)
        for step in CHOICES:
            assert any(block.label.startswith("More options") for block in open_step(app, step).expander)


@pytest.mark.slow
def test_a_planned_trial_survives_a_change_of_data():
    app = open_page("report.py", settings=Settings().at("view.planning.target", 0.93))
    field(app.selectbox, "Trial").select_index(1).run()
    user = user_of(app)
    assert (user.source, user.settings[user.source].view.planning.target) == ("stroke", 0.93)


def test_every_keyword_that_a_question_can_name_belongs_to_a_step():
    named = {*map(column_keyword, ROLE_NAMES), *(keyword for each in KEYWORDS.values() for keyword in each)}
    assert named <= {keyword for each in CHOICES.values() for keyword in each}


def test_a_visit_long_after_going_home_is_not_counted_at_the_last_planned_one_and_raises_the_question():
    forms = table_per_form()
    export = read_export(workbook(forms), ReadingOptions())
    settings = Settings().at("roles.schedule", [0, 7, 14, 21, 28])
    study = Study(load_trial(export, settings.roles), settings)
    look = first_look_section(study)
    rows = look.figures[0].spec["layer"][0]["data"]["values"]
    assert {row["grade"]: row["patients"] for row in rows if row["visit"] == "Day 28"}["Category 2"] == 40
    assert "Not in the bars: 40 visits" in look.caption
    assert study.going_home_matters


def test_event_times_are_counted_by_how_follow_up_ended():
    table = pd.DataFrame({"ulcer": [1] * 12 + [0] * 28, "days": 3 + 2 * np.arange(40)})
    roles = Settings().roles.but(shape="event-times", state="ulcer", time="days", better="lower")
    look = first_look_section(Study(build_trial(table, roles), Settings(roles=roles)))
    rows = look.figures[0].spec["layer"][0]["data"]["values"]
    assert [(row["grade"], row["patients"]) for row in rows] == [("0", 28), ("1", 12)]


def test_a_picture_of_values_counts_them_and_keeps_their_text_as_text():
    table = pd.DataFrame({"a": ["<b>x</b>"] * 3 + ["y", None]})
    picture = values_html(Source(table, np.arange(5)), ["a"])
    assert "&lt;b&gt;x&lt;/b&gt;" in picture
    assert "<span>3</span>" in picture
    assert "20.0% empty" in picture
