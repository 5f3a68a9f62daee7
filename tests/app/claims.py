"""Reading the risks and the times that sections state, as a reader would."""

import re

import numpy as np

from msm_core.analysis.compare.verdict import verdict
from msm_core.phrases import moment
from tests.verdicts import sentences_in

NUMBER = r"(\d+(?:,\d{3})*(?:\.\d+)?)"
PAIR = re.compile(
    rf"{NUMBER} against {NUMBER}(?= in 100| \||$)"
    rf"|{NUMBER}(?:%| in 100)[^:;|]*? (?:against|and) {NUMBER}(?=%| with| in 100)"
)
LABEL = re.compile(
    r"\b(logistic|Cox|multi-state|Kaplan-Meier|the model's|imput\w+|of those scored|per protocol)\b", re.IGNORECASE
)
UNIT = "(?:day|month)"
TIME_SPENT = re.compile(rf"\b{UNIT}s (free of|without|recovered|in each state|alive|at mRS)", re.IGNORECASE)
SPAN = re.compile(rf"from {UNIT} {NUMBER} to (?:{UNIT} )?{NUMBER}|(?:up to|by) {UNIT} {NUMBER}", re.IGNORECASE)
NOT_A_TIME = re.compile(rf"(mRS|Category) \d[\d+-]*|\d+%|p [=<] [\d.]+|\b{UNIT} {NUMBER}( to {NUMBER})?", re.IGNORECASE)


def statements(section):
    """Each sentence, each card, and each row of a table with its title and headings."""
    yield from sentences_in([section.lead, section.aside, section.caption, *section.points, *section.alerts])
    for card in section.cards:
        yield " | ".join([card.title, card.subtitle, card.figure])
    for table in section.tables:
        for row in table.rows.to_numpy():
            yield " | ".join(map(str, [table.title, *table.rows, *row]))


def stated_risks(study, sections):
    """The statements that give two arms' figures for the headline's event at the headline's time, with the figures."""
    states, when = study.states, moment(study.trial.time_unit, verdict(study).event.ask.time)
    for text in dict.fromkeys(text for section in sections for text in statements(section)):
        about_it = states.event_words(states.binary_event) in text and re.search(rf"{when}\b(?!\.\d)", text)
        if about_it and (pair := PAIR.search(text)):
            yield text, [figure for figure in pair.groups() if figure]


def unlabelled_risks(study, sections):
    risks = 100 * verdict(study).event.risks.values[::-1]

    def is_headlines(figures):
        return figures == [
            f"{risk:.{len(figure.partition('.')[2])}f}" for figure, risk in zip(figures, risks, strict=True)
        ]

    return [
        text for text, figures in stated_risks(study, sections) if not (is_headlines(figures) or LABEL.search(text))
    ]


def stated_times(sections):
    """Each statement of time spent in a state, with its span (NaN if it names none) and its longest time."""
    for text in dict.fromkeys(text for section in sections for text in statements(section)):
        times = [float(each.replace(",", "")) for each in re.findall(NUMBER, NOT_A_TIME.sub("", text))]
        if TIME_SPENT.search(text) and times:
            span = SPAN.search(text)
            yield text, float(span[2] or span[3]) - float(span[1] or 0) if span else np.nan, max(times)


def overlong_times(sections):
    return [text for text, span, longest in stated_times(sections) if not longest <= span]
