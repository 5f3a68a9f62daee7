"""Short guided lessons, on simulated trials where the truth is known."""

from dataclasses import replace

import streamlit as st

from app import display
from msm_core.output.html import paragraph, points_html
from msm_core.output.learning.glossary import GLOSSARY
from msm_core.output.learning.lessons import LESSONS, Lesson


def teach(number: int, lesson: Lesson) -> None:
    st.subheader(f"{number}. {lesson.title}", anchor=False)
    st.html(paragraph(lesson.story))
    display.lead(lesson.question)
    display.caption("Make a guess, move the control through every position, and only then reveal the answer.")
    position = st.radio(
        lesson.control,
        list(lesson.choices),
        list(lesson.choices).index(lesson.default),
        key=f"lesson {number}",
        help=lesson.help,
        horizontal=True,
        persist_state="session",
    )
    with st.spinner("Simulating"):
        section = lesson.run(lesson.choices[position])
    display.show(replace(section, points=()), heading=False, for_report=False)
    with st.expander("Reveal the answer"):
        st.html(points_html(section.points))
        st.markdown(f"**Now try it.** {display.literal(lesson.next_step)}")


display.caption("Six lessons of about ten minutes. They use synthetic trials of their own and ignore the sidebar.")
names = ["1 Visits", "2 Three models", "3 Many sites", "4 Missing data", "5 Grading error", "6 Prevalence", "Glossary"]
*lesson_tabs, glossary = st.tabs(names, key="lesson", on_change="rerun")
for number, (tab, lesson) in enumerate(zip(lesson_tabs, LESSONS, strict=True), start=1):
    if tab.open:
        with tab:
            teach(number, lesson)
if glossary.open:
    with glossary:
        st.subheader("Glossary", anchor=False)
        st.markdown(
            "\n\n".join(f"**{display.literal(term)}.** {display.literal(text)}" for term, text in GLOSSARY.items())
        )
