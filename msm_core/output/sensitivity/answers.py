"""Findings in words, pictures and tables. A verdict says what happened to the event, and so names no winner."""

from collections.abc import Mapping, Sequence

import altair as alt
import pandas as pd

from msm_core.analysis.compare.question import counts_while_followed, event_question, primary_analysis
from msm_core.analysis.compare.verdict import WHOLE_SCALE, verdict
from msm_core.analysis.sensitivity.finding import Call, Finding
from msm_core.analysis.study import Study
from msm_core.inference.risks import Difference
from msm_core.literals import Primary
from msm_core.output.chart_style import MODEL_COLOURS, NEUTRAL, SERIES
from msm_core.output.compare.wording import happened, in_100, more_or_fewer, span
from msm_core.output.section import Figure, Table
from msm_core.output.sensitivity.pieces import grouped_intervals
from msm_core.panel.endpoints import THRESHOLDS

PLACES = 1
"""Analyses that differ by less than a patient in 100 are being compared."""


def method_colour(method: Primary) -> str:
    return MODEL_COLOURS.get(method, SERIES[4])


def verdict_words(study: Study, call: Call, own_test: bool = False) -> str:
    """What follows "finds". `own_test` says that the call is that of the primary analysis's test, not an interval's."""
    treated = study.group_names[1]
    if own_test and tests_whole_scale(study) and call in ("treated", "control", "neither"):
        towards = study.states.names[0 if call == "treated" else -1]
        return (
            "no clear shift across the scale"
            if call == "neither"
            else f"a clear shift towards {towards} with {treated}"
        )
    test = " by the likelihood-ratio test" if own_test and tests_by_likelihood(study) else ""
    if call in ("treated", "control"):
        return f"clearly {_direction(study, call)} with {treated}{test}"
    return {
        "neither": f"no clear difference{test}",
        "deaths disagree": "deaths at odds with the event",
        "within margin": f"non-inferiority of {treated}",
        "beyond margin": "no proof of non-inferiority",
        "failed": "no answer",
    }[call]


def interval_words(study: Study, call: Call) -> str:
    """As `verdict_words`, for an analysis that does not test the headline, and so only says where its interval lies."""
    if call in ("treated", "control"):
        return f"an interval wholly of {_direction(study, call)} with {study.group_names[1]}"
    return {
        "neither": "an interval that spans zero",
        "within margin": "an interval within the margin",
        "beyond margin": "an interval beyond the margin",
    }.get(call, "no answer")


def _direction(study: Study, call: Call) -> str:
    return "more" if (call == "treated") == study.event_is_good else "fewer"


def tests_whole_scale(study: Study) -> bool:
    return primary_analysis(study) in WHOLE_SCALE


def tests_by_likelihood(study: Study) -> bool:
    return study.settings.answer.test == "likelihood-ratio" and primary_analysis(study) in ("logistic", "cox")


def asked(study: Study, method: Primary = "observed") -> str:
    """`reached Category 2+ by day 28`, as that method answers it."""
    return happened(study, event_question(study), method == "logistic" and counts_while_followed(study))


def other_event(study: Study, advise: bool = True) -> str:
    """Why an analysis of each patient's worst site does not answer the question of the study's endpoint."""
    ulcer, states = study.settings.endpoint.ulcer, study.states
    text = (
        f"Its question differs from the headline's: it follows each patient's worst site to "
        f"{states.event_words(states.binary_event)}, not your endpoint."
    )
    if advise and ulcer in THRESHOLDS and study.trial.has_baseline:
        return f"{text} To test the endpoint, define a state that begins at Category {THRESHOLDS[ulcer]}."
    return text


def gap_text(finding: Finding) -> str:
    """`7.1 fewer (3.0 to 11.2 fewer)`."""
    gap = finding.difference
    if not finding.answered:
        return "no answer"
    return f"{more_or_fewer(gap.estimate, PLACES) if gap.estimate else '0'} ({span(gap, PLACES)})"


def estimate_range(findings: Sequence[Finding]) -> str:
    gaps = [finding.difference.estimate for finding in findings if finding.answered]
    if 100 * (max(gaps) - min(gaps)) < 10**-PLACES:
        return f"stays at about {more_or_fewer(gaps[0], PLACES) if gaps[0] else 0}"
    return f"runs from {span(Difference(conf_low=min(gaps), conf_high=max(gaps)), PLACES)}"


def risks_text(study: Study, finding: Finding, method: Primary = "observed") -> str:
    control, treated = (in_100(risk, PLACES) for risk in finding.risks)
    return (
        f"{treated} in 100 {asked(study, method)} with {study.group_names[1]}, against {control} with "
        f"{study.group_names[0]}: {gap_text(finding)}"
    )


def cautions(study: Study, deaths: bool = True) -> tuple[str, ...]:
    """Why even a verdict that holds everywhere names no winner."""
    found = verdict(study)
    if found.unsettled:
        return (f"No winner is named until this is settled: {' '.join(map(str, found.unsettled))}",)
    if deaths and found.fewer_deaths is not None and found.fewer_deaths != found.better:
        return (f"Deaths differ clearly, with fewer under {study.group_names[found.fewer_deaths]}.",)
    if found.beyond_subgroup:
        return ("This is a subgroup whose effect is not clearly its own, so no winner is named.",)
    return ()


def difference_figure(
    title: str, study: Study, findings: Mapping[str, Finding], colours: Sequence[str]
) -> tuple[Figure, ...]:
    """A line for each analysis; no figure if none has an answer."""
    if not any(finding.answered for finding in findings.values()):
        return ()
    rows = pd.DataFrame(
        {
            "group": name,
            "series": name,
            "text": gap_text(finding),
            **{end: 100 * getattr(finding.difference, end) for end in ("estimate", "conf_low", "conf_high")},
        }
        for name, finding in findings.items()
    )
    scale = alt.Scale(zero=True, padding=12)
    axis = alt.Axis(title=f"Difference in 100 with {study.group_names[1]}", grid=False, tickCount=6)
    chart = grouped_intervals(rows, list(findings), list(findings), (scale, axis), colours, stacked=False)
    line = alt.Chart(pd.DataFrame({"none": [0]})).mark_rule(color=NEUTRAL, strokeDash=[4, 3])
    return (Figure(title, alt.layer(chart, line.encode(x=alt.X("none:Q", scale=scale, axis=axis)))),)


def answer_headings(study: Study) -> dict[str, str]:
    control, treated = study.group_names
    return {
        "risk_treated": f"In 100 with {treated}",
        "risk_control": f"In 100 with {control}",
        "difference": "Difference",
        "difference_low": f"{study.confidence} from",
        "difference_high": f"{study.confidence} to",
        "difference_p": "p",
    }


def in_hundreds(study: Study, rows: pd.DataFrame) -> pd.DataFrame:
    """Rows that hold a finding's `columns`, for the reader."""
    headings = answer_headings(study)
    return rows.assign(
        **{name: (100 * rows[name]).round(PLACES) for name in headings if name != "difference_p"}
    ).rename(columns=headings)


def answer_table(title: str, study: Study, findings: Mapping[str, Finding]) -> Table:
    rows = pd.DataFrame(
        {"Analysis": name, **finding.columns(), "Patients": finding.patients or None, "Note": finding.note}
        for name, finding in findings.items()
    )
    return Table(title, in_hundreds(study, rows), folded=True)
