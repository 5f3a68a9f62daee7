from msm_core.output.learning.lessons import LESSONS
from tests.app.pages import open_page


def test_each_choice_shows_its_own_lesson_or_the_glossary():
    app = open_page("learning.py")
    for choice, heading in (("7 Stroke", f"7. {LESSONS[6].title}"), ("Glossary", "Glossary")):
        app.radio(key="lesson").set_value(choice).run()
        assert not app.exception
        assert [each.value.replace("\\", "") for each in app.main.subheader] == [heading]
