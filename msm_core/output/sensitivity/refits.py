"""The multi-state model beside its variants: their answers where they give one, and otherwise their moves."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
import pandas as pd

from msm_core.analysis.compare.answers import answer
from msm_core.analysis.compare.question import event_question
from msm_core.analysis.sensitivity.finding import Finding
from msm_core.analysis.sensitivity.refits import Refit
from msm_core.analysis.study import Study
from msm_core.output.compare.wording import note
from msm_core.output.section import Section, Table
from msm_core.output.sensitivity import answers, pieces
from msm_core.phrases import first_few

NO_BASELINE = (
    "This cannot test the trial's answer: with no baseline, it sees only the moves after the first score, and not "
    "what treatment had done by then."
)


def refit_section(study: Study, title: str, plain: Refit, variants: Sequence[Refit], name: str) -> Section:
    """For its caller to add to. `name` begins a sentence about a single variant."""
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
        lead, aside = _answers_lead(study, list(findings.values()), name)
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
        alerts=(*answers.cautions(study), *(_misfit(study) if findings[plain.name].answered else ())),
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
    words = answers.verdict_words(study, plain.call)
    aside = f"With no such allowance, {answers.risks_text(study, plain)}."
    if len(variants) == 1:
        found = answers.verdict_words(study, variants[0].call)
        opening = (
            f"The multi-state verdict stands: {words}."
            if found == words
            else (f"The multi-state verdict changes from {words} to {found}.")
        )
        return f"{opening} {name}, {answers.risks_text(study, variants[0])}.", aside
    counts = Counter(variant.call for variant in variants)
    same = counts.pop(plain.call, 0)
    others = [f"{n} find{'s' * (n == 1)} {answers.verdict_words(study, call)}" for call, n in counts.most_common()]
    lead = f"The multi-state verdict holds in {same} of the {len(variants)} selection models: {words}."
    return lead + f" But {first_few(others, 9)}." * bool(others), aside


def _moves_lead(plain: Refit, variants: Sequence[Refit], name: str) -> str:
    fitted = [variant for variant in variants if np.isfinite(variant.p_value)]
    if not fitted or np.isnan(plain.p_value):
        failure = next(filter(None, (refit.failure for refit in (plain, *variants))), pieces.TOO_FEW_MOVES)
        return f"The fits cannot be compared. {failure}"
    opening = f"As it stands, the multi-state model finds {pieces.overall_finding(plain)}."
    if len(variants) == 1:
        return f"{opening} {name}, it finds {pieces.overall_finding(fitted[0])}."
    alike, failed = sum(variant.clear == plain.clear for variant in fitted), len(variants) - len(fitted)
    return (
        f"{opening} Of the {len(variants)} selection models, {alike} agree{'s' * (alike == 1)}"
        + f" and {failed} failed" * bool(failed)
        + "."
    )
