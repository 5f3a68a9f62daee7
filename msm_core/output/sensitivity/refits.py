"""The multi-state model beside its variants: their answers where they give one, and otherwise their moves."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from msm_core.analysis.compare.answers import answer
from msm_core.analysis.compare.question import event_question
from msm_core.analysis.compare.verdict import verdict
from msm_core.analysis.sensitivity.finding import Finding, finding_of
from msm_core.analysis.sensitivity.refits import Refit
from msm_core.analysis.study import Study
from msm_core.output.compare.wording import METHOD_WORDS, note
from msm_core.output.section import Section, Table
from msm_core.output.sensitivity import answers, pieces
from msm_core.phrases import p_text

NO_BASELINE = (
    "This cannot test the trial's answer: with no baseline, it sees only the moves after the first score, and not "
    "what treatment had done by then."
)


def refit_section(
    study: Study, asked: Study, title: str, plain: Refit, variants: Sequence[Refit], name: str
) -> Section:
    """For its caller to add to. The fits answer the question of `asked`. `name` opens a sentence on one variant."""
    refits, effects = [plain, *variants], pieces.refit_effects([plain, *variants])
    colours = pieces.refit_colours(len(refits))
    findings = {refit.name: refit.finding or Finding(note=refit.failure or "") for refit in refits}
    tests = pd.DataFrame(
        {
            "Model": refit.name,
            "Overall p": refit.p_value,
            "Followed": refit.fit.subjects if refit.fit else None,
            "Rows": refit.fit.rows if refit.fit else None,
            "Note": refit.failure,
        }
        for refit in refits
    )
    tables: tuple[Table, ...] = (
        pieces.ratio_table("Hazard ratios under each model", study, effects, ("Move", "Model")),
        Table("All moves tested together", tests, folded=True),
    )
    if findings[plain.name].answered and any(findings[variant.name].answered for variant in variants):
        lead, aside = _answers_lead(asked, list(findings.values()), name)
        if asked.settings.endpoint.ulcer == study.settings.endpoint.ulcer:
            aside += _beside_headline(study)
        figures = answers.difference_figure(f"{title}: the answer under each model", study, findings, colours)
        tables = (answers.answer_table("Risks under each model", study, findings), *tables)
    else:
        moves = _moves_lead(plain, variants, name)
        lead, aside = (moves, "") if study.trial.has_baseline else (NO_BASELINE, moves)
        figures = pieces.ratio_figure(f"{title}: hazard ratios under each model", study, effects)
    unanswered = [f"{r.short_name} gives no risks. {r.finding.note}" for r in refits if r.finding and r.finding.note]
    return Section(
        title=title,
        lead=lead,
        aside=aside,
        alerts=(*answers.cautions(study), *(_misfit(asked) if findings[plain.name].answered else ())),
        legend=tuple(zip(findings, colours, strict=True)) if figures else (),
        figures=figures,
        caption=f"Lines are {study.confidence} intervals." if figures else "",
        points=tuple(filter(None, [pieces.largest_change(plain, variants)])),
        tables=tables if effects else (),
        warnings=(*pieces.refit_warnings(refits), *unanswered),
    )


def _misfit(study: Study) -> list[str]:
    found = answer(study, event_question(study), "multistate")
    return [f"The multi-state model itself is in doubt. {note(study, found)}"] * ("departs" in found.doubts)


def _answers_lead(study: Study, findings: Sequence[Finding], name: str) -> tuple[str, str]:
    plain, *variants = findings
    if len(variants) == 1:
        lead = f"{name}, the multi-state model has it that {answers.risks_text(study, variants[0])}."
        return lead, f"With no such allowance, it gives {answers.gap_text(plain)}."
    answered = sum(variant.answered for variant in variants)
    which = f"the {len(variants)}" if answered == len(variants) else f"{answered} of the {len(variants)}"
    lead = f"Across {which} selection models, the difference in 100 with {study.group_names[1]} "
    lead += f"{answers.estimate_range(variants)}."
    return lead, f"With no such allowance, the multi-state model has it that {answers.risks_text(study, plain)}."


def _beside_headline(study: Study) -> str:
    found = verdict(study).event
    if found.method == "multistate" or found.risks is None:
        return ""
    return f" The headline has {answers.gap_text(finding_of(study, found))}, by {METHOD_WORDS[found.method]}."


def _moves_lead(plain: Refit, variants: Sequence[Refit], name: str) -> str:
    p_values = sorted(variant.p_value for variant in variants if np.isfinite(variant.p_value))
    if not p_values or np.isnan(plain.p_value):
        failure = next(filter(None, (refit.failure for refit in (plain, *variants))), pieces.TOO_FEW_MOVES)
        return f"The fits cannot be compared. {failure}"
    opening = f"The test that the arms move between states alike, a question of its own, gives {p_text(plain.p_value)}."
    if len(variants) == 1:
        return f"{opening} {name}, it gives {p_text(p_values[0])}."
    return (
        f"{opening} In {len(p_values)} of the {len(variants)} selection models it can be made, and gives from "
        f"{p_text(p_values[0])} to {p_text(p_values[-1])}."
    )
