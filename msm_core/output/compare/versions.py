"""An answer in brief, kept so that it can stand beside a later one."""

from dataclasses import dataclass

import pandas as pd

from msm_core.analysis.compare.question import primary_analysis
from msm_core.analysis.compare.verdict import verdict
from msm_core.analysis.compare.versions import analysed
from msm_core.analysis.study import Study
from msm_core.output.compare.wording import METHOD_TITLES, at_time, in_100, more_or_fewer, span
from msm_core.output.section import Card
from msm_core.panel.derivation import SITE_RULES, VISIT_RULES
from msm_core.panel.endpoint_rules import ENDPOINT_NAMES
from msm_core.phrases import capitalised, counted, first_few

NOTHING_NAMED = "Other choices"


@dataclass(frozen=True, eq=False)
class Version:
    choices: dict[str, str]
    """The wording of each choice, by what it is a choice of."""
    result: str
    winner: str
    ids: pd.Index
    """Of the patients analysed. Ids outlive a change in how the file is read, and positions do not."""
    open_questions: frozenset[str]


def version_of(study: Study) -> Version:
    found = verdict(study)
    result, winner = "No answer", ""
    if risks := found.event.risks:
        result, gap = " against ".join(in_100(risk, 1) for risk in risks.values[::-1]), found.event.difference
        if study.arms:
            result += f": {more_or_fewer(gap.estimate, 1)} ({span(gap, 1)})"
            winner = "No winner" if found.favours is None else f"{study.arms.names[found.favours]} better"
    asked = frozenset(str(question) for question in study.open_questions)
    return Version(choices_in_words(study), result, winner, pd.Index(study.trial.ids[analysed(study)]), asked)


def choices_in_words(study: Study) -> dict[str, str]:
    settings, states, ulcer = study.settings, study.states, study.settings.endpoint.ulcer
    return {
        "event": ENDPOINT_NAMES[ulcer] if ulcer else states.event_words(states.binary_event),
        "time": at_time(study, study.horizon),
        "going home": "before going home" if study.ends_at_home else "had nobody gone home",
        "states": counted(len(states.names), "state"),
        "history": "worst state so far" if states.worst_so_far else "states as recorded",
        "sites": SITE_RULES[settings.missing.sites].lower(),
        "visits": f"missing visit: {VISIT_RULES[settings.missing.visits].lower()}",
        "arms": study.arms.contrast if study.arms else "no arms",
        "adjustment": f"adjusted for {first_few(study.covariates, 4)}" if study.covariates else "unadjusted",
        "subgroup": settings.subgroup.describe() if settings.subgroup else "all patients",
        "population": "per protocol" if settings.endpoint.per_protocol else "intention to treat",
        "primary": METHOD_TITLES[primary_analysis(study)],
        "level": f"{study.confidence} intervals",
    }


def version_card(title: str, version: Version, others: list[Version]) -> Card:
    """Named by the choices in which it differs from the others."""
    own = [text for topic, text in version.choices.items() if any(other.choices[topic] != text for other in others)]
    named = "; ".join(own) or (NOTHING_NAMED if others else "")
    footer = " · ".join(filter(None, [version.winner, counted(len(version.ids), "patient")]))
    return Card(title, capitalised(named), "", version.result, (), "", footer)


def who_changed(before: Version, now: Version) -> pd.DataFrame:
    left, entered = before.ids.difference(now.ids), now.ids.difference(before.ids)
    return pd.DataFrame({"Patient": [*left, *entered], "Change": ["Left"] * len(left) + ["Entered"] * len(entered)})
