"""Short guided lessons: a workshop's own questions, and simulated trials where the truth is known."""

from dataclasses import replace
from functools import partial

import streamlit as st

from app import display, inbox, session
from app.served import SERVED, WORKSHOP
from msm_core.analysis.study import Study
from msm_core.output.compare.answer import answer_section
from msm_core.output.compare.models import models_section
from msm_core.output.html import paragraph, points_html
from msm_core.output.learning.glossary import GLOSSARY
from msm_core.output.learning.lessons import LESSONS, Lesson
from msm_core.output.report.project import Pin
from msm_core.output.section import Section

REVEALED = "lesson revealed"
user = session.user()


def go_to(lesson: str, position: str | None = None) -> None:
    if lesson != user.lesson[0]:
        st.session_state[REVEALED] = False
    user.lesson = lesson, position


def reveal(lesson: str) -> None:
    user.lesson, st.session_state[REVEALED] = (lesson, user.lesson[1]), True


def offer_answer(lesson: str) -> None:
    st.button("Reveal the answer", on_click=inbox.on_click(reveal, lesson), help="Guess first.", type="primary")


def teach(name: str, lesson: Lesson) -> None:
    st.subheader(f"{name}. {lesson.title}", anchor=False)
    st.html(paragraph(lesson.story))
    display.lead(lesson.question)
    positions, revealed = list(lesson.choices), st.session_state.get(REVEALED, False)
    position = user.lesson[1] if user.lesson[1] in positions else lesson.default
    key = inbox.widget_key(f"position in lesson {name}", position, partial(go_to, name))
    st.radio(lesson.control, positions, positions.index(position), key=key, help=lesson.help, horizontal=True)
    with st.spinner("Simulating"):
        section = lesson.run(lesson.choices[position], revealed)
    display.show(replace(section, points=()), heading=False, for_report=False)
    if revealed:
        st.html(points_html(section.points))
        st.markdown(f"**Now try it.** {display.literal(lesson.next_step)}")
    else:
        display.caption("Make a guess, and move the control through every position. The truth comes with the answer.")
        offer_answer(name)


def ask(name: str, pin: Pin) -> None:
    def pinned_view() -> Section:
        study = Study(session.example_trial(WORKSHOP, pin.settings), pin.settings)
        answer, models = answer_section(study), models_section(study)
        return replace(answer, aside=models.aside, figures=answer.figures + models.figures, caption=models.caption)

    def open_view() -> None:
        user.source, user.settings[WORKSHOP], user.destination = WORKSHOP, pin.settings, "compare.py"

    st.subheader("A question on this workshop's trial", anchor=False)
    display.lead(pin.question)
    if not st.session_state.get(REVEALED):
        offer_answer(name)
        return
    st.html(paragraph(pin.answer))
    display.show(session.SHARED.results.get((WORKSHOP, pin.settings, "lesson"), pinned_view), for_report=False)
    st.button("Explore this view", on_click=inbox.on_click(open_view), help="Opens it on the Compare page.")


def glossary() -> None:
    st.subheader("Glossary", anchor=False)
    st.markdown("\n\n".join(f"**{display.literal(term)}.** {display.literal(text)}" for term, text in GLOSSARY.items()))


questions = [pin for pin in SERVED[WORKSHOP].pins if pin.question] if WORKSHOP in SERVED else []
# By its name in the address: each lesson's title in the list, and how to draw it.
offered = {
    f"q{n}": (f"Question {n}: {pin.question[:80]}", partial(ask, f"q{n}", pin)) for n, pin in enumerate(questions, 1)
}
offered |= {str(n): (f"{n}. {each.title}", partial(teach, str(n), each)) for n, each in enumerate(LESSONS, 1)}
offered["glossary"] = ("Glossary", partial(glossary))
names = {title: name for name, (title, _) in offered.items()}
title, draw = offered.get(user.lesson[0] or "") or next(iter(offered.values()))
st.selectbox(
    "Lesson",
    list(names),
    list(names).index(title),
    key=inbox.widget_key("lesson", title, lambda chosen: go_to(names[chosen])),
    help="Each takes about ten minutes, in any order. The numbered ones use synthetic trials of their own.",
    width=460,
)
draw()
