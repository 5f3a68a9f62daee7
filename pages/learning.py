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


display.caption("Seven lessons of about ten minutes, on synthetic trials of their own.")
lessons = {f"{number} {lesson.name}": (number, lesson) for number, lesson in enumerate(LESSONS, start=1)}
# This looks like `controls.sub_view`, but the lesson on show is no choice of the analysis, and so is not saved.
with st.container(key="sub-view"):
    chosen = st.radio(
        "Lesson",
        [*lessons, "Glossary"],
        key="lesson",
        help="The lessons can be taken in any order.",
        horizontal=True,
        persist_state="session",
    )
if chosen in lessons:
    teach(*lessons[chosen])
else:
    st.subheader("Glossary", anchor=False)
    st.markdown("\n\n".join(f"**{display.literal(term)}.** {display.literal(text)}" for term, text in GLOSSARY.items()))
