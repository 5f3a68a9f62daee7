"""The conventions of CDISC files: stacked parameters, imputed and unanalysed records, and the baseline flag."""

import re

import numpy as np

from msm_core.arrays import Bools
from msm_core.meaning.audit import Audit, Question
from msm_core.meaning.death_columns import read_flags
from msm_core.meaning.grading import grade_of
from msm_core.meaning.named_scales import SCALE_NAME
from msm_core.meaning.ranking import means_death
from msm_core.meaning.roles import Roles
from msm_core.meaning.shapes import GRADE_NAME
from msm_core.meaning.source import Source
from msm_core.meaning.wording import DEAD, mentions, words
from msm_core.phrases import counted, first_few, quoted
from msm_core.reading.cells import tally, where


def is_study_day(name: str) -> bool:
    """CDISC counts the first day as day 1, and the day before it as day -1."""
    return bool(re.fullmatch(r"ady|visitdy|[a-z]{2}dy", words(name))) and words(name) != "body"


def baseline_flags(source: Source) -> Bools:
    flags = _flags(source, "ABLFL")
    return np.zeros(len(source.table), dtype=bool) if flags is None else flags


def one_measure(source: Source, roles: Roles, audit: Audit) -> tuple[Source, Roles]:
    """Only the rows of the outcome, as observed: ADaM stacks parameters, and adds imputed rows."""
    keep = np.ones(len(source.table), dtype=bool)
    if roles.measure:
        kinds = source.text(roles.measure)
        roles = roles.but(parameter=_parameter(source, roles.measure, roles.parameter))
        keep = np.array(kinds == roles.parameter)
        others = f", and not the {counted((~keep).sum(), 'row')} of other measurements" if not keep.all() else ""
        audit.notes.append(f"Used the rows where {quoted(roles.measure)} is {quoted(roles.parameter)}{others}.")
    if derivation := _column(source, "DTYPE"):
        derived = keep & (source.known(derivation).codes >= 0)
        derived &= ~_derived_deaths(source, roles, derived, derivation, audit)
        if derived.any():
            audit.notes.append(f"Left out {counted(derived.sum(), 'row')} that {quoted(derivation)} marks as imputed.")
        keep = keep & ~derived
    if not keep.any():
        raise Question("Every row of the outcome is marked as imputed. Export the observed values.")
    analysed = _flags(source, "ANL01FL")
    if analysed is not None and (analysed & keep).any() and (spare := keep & ~analysed & ~baseline_flags(source)).any():
        audit.notes.append(f"Left out {counted(spare.sum(), 'row')} that “ANL01FL” does not mark for analysis.")
        keep = keep & ~spare
    if roles.subject and not keep.all():
        patient = source.known(roles.subject).codes
        # Whoever has no other row keeps one, with no score, since it may still say that they died.
        ids, firsts = np.unique(patient, return_index=True)
        if len(lost := firsts[(ids >= 0) & ~np.isin(ids, patient[keep])]) and roles.state:
            audit.notes.append(f"That leaves {counted(len(lost), 'patient')} with no score.")
            scores = source.text(roles.state).copy()
            scores[lost], keep[lost] = np.nan, True
            source = source.with_columns({roles.state: scores})
    return (source if keep.all() else source.only(keep)), roles


def _derived_deaths(source: Source, roles: Roles, derived: Bools, derivation: str, audit: Audit) -> Bools:
    """A score of death on a derived row is a death, unless it is only the worst case assumed for someone alive."""
    if not roles.state:
        return np.zeros(len(derived), dtype=bool)
    scores, kinds = source.text(roles.state), source.known(derivation)
    fatal = (means_death(text) or (roles.scale == "mrs" and grade_of(text, "mrs") == "6") for text in scores.categories)
    dead = derived & where(scores, fatal)
    if roles.death:
        return dead & (read_flags(source, roles.death)[0] == 1)
    if roles.death_time:
        return dead & (source.known(roles.death_time).codes >= 0)
    doubtful = dead & ~where(kinds, (mentions(text, f"{DEAD}|dth|locf") for text in kinds.categories))
    if doubtful.any() and "death" in audit.parts and audit.parts["death"].standing != "said":
        text = (
            f"{counted(doubtful.sum(), 'row')} that {quoted(derivation)} marks as derived have the score for death. "
            "Which column says who really died? If they all did, say that no column holds deaths."
        )
        audit.assume(Question(text, "death", role="death"), "They are assumed to have died.")
    return dead


def _parameter(source: Source, measure: str, given: str | None) -> str:
    kinds = source.text(measure)
    found = dict(zip(kinds.categories, map(int, tally(kinds)), strict=True))
    likely = [kind for kind in found if words(kind) == "mrs"] or [
        kind for kind in found if mentions(kind, GRADE_NAME) or words(kind).startswith("mrs") or len(found) == 1
    ]
    parameter = given or (likely[0] if len(likely) == 1 else "")
    if parameter not in found:
        text = f"{quoted(measure)} lists {first_few(map(quoted, found), 12)}. Which of them is the outcome?"
        raise Question(text, "parameter", found)
    return parameter


def parameter_title(source: Source, measure: str | None, parameter: str) -> str:
    """A code such as `QS01` names no scale, but its label may."""
    label = _column(source, "PARAM") or _column(source, "QSTEST")
    if not measure or not label or mentions(parameter, SCALE_NAME):
        return parameter
    found = source.text(label)[np.asarray(source.text(measure) == parameter)].dropna().unique()
    return str(found[0]) if len(found) == 1 else parameter


def _column(source: Source, wanted: str) -> str | None:
    return next((name for name in source.names if name.upper() == wanted), None)


def _flags(source: Source, wanted: str) -> Bools | None:
    if not (name := _column(source, wanted)):
        return None
    values = source.text(name)
    return where(values, (text.upper() in ("Y", "YES", "1") for text in values.categories))
