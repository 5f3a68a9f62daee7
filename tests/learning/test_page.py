from streamlit.testing.v1 import AppTest

from msm_core.output.learning.lessons import LESSONS
from tests.app.pages import ROOT, checked, open_page, press, shown


def choose_lesson(app, title):
    return checked(app.main.selectbox[0].select(title).run())


def test_a_lesson_and_its_control_are_in_the_address():
    app = choose_lesson(open_page("learning.py"), f"4. {LESSONS[3].title}")
    checked(app.main.radio[0].set_value("10%").run())
    other = AppTest.from_file(str(ROOT / "app" / "main.py"), default_timeout=120)
    other.query_params.update(app.query_params)
    checked(other.run().switch_page("../pages/learning.py").run())
    assert other.main.subheader[0].value.startswith("4. ")
    assert other.main.radio[0].value == "10%"
    assert [each.value for each in choose_lesson(app, "Glossary").main.subheader] == ["Glossary"]


def test_the_truth_comes_with_the_answer_and_is_hidden_again_in_the_next_lesson():
    def shows_truth(lesson):
        return "The truth" in str(shown(app)[lesson.title].legend), "Reveal the answer" in [b.label for b in app.button]

    app = choose_lesson(open_page("learning.py"), f"4. {LESSONS[3].title}")
    assert shows_truth(LESSONS[3]) == (False, True)
    press(app, "Reveal the answer")
    assert shows_truth(LESSONS[3]) == (True, False)
    choose_lesson(app, f"5. {LESSONS[4].title}")
    assert shows_truth(LESSONS[4]) == (False, True)
