"""Putting the grades in order, and finding the rows that contradict each other or cannot be used."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from msm_core.arrays import Bools, Floats, Ints, run_starts
from msm_core.literals import ConflictRule
from msm_core.meaning.audit import LIST_COLUMNS, Audit, Check, CheckName, Question
from msm_core.meaning.roles import ROLE_NAMES, Roles
from msm_core.meaning.scales import NO_GRADE, Scale
from msm_core.meaning.wording import plain
from msm_core.phrases import counted, quoted
from msm_core.reading.cells import where

KEPT: dict[ConflictRule, str] = {"worst": "the worst", "first": "the first", "last": "the last"}
FEWEST_LOST, MANY_LOST = 3, 0.02
FAR = 3
"""A visit this many times later than nearly all others probably has a mistyped date."""


def listing(patients: Sequence[str], lines: Ints, detail: object) -> pd.DataFrame:
    ids = pd.Series(np.asarray(patients, dtype=object), dtype=object).fillna("")
    return pd.DataFrame(dict(zip(LIST_COLUMNS, (ids, np.asarray(lines), detail), strict=True)))


@dataclass(frozen=True, eq=False)
class Rows:
    """Every row of the long table, read but not yet checked."""

    subject: pd.Categorical
    time: Floats
    site: pd.Categorical | None
    best: Ints
    worst: Ints
    typed: pd.Categorical
    """The outcome as it was typed."""
    lines: Ints
    roles: Roles

    def report(self, audit: Audit, name: CheckName, title: str, action: str, rows: Ints) -> None:
        times, when = np.unique(self.time[rows], return_inverse=True)
        unit = self.roles.time_unit
        detail = np.array(["no time" if np.isnan(time) else f"{unit} {time:g}" for time in times], dtype=object)[when]
        if self.site is not None:
            detail = detail + ", " + np.append(self.site.categories, "no site")[self.site.codes[rows]]
        detail = detail + ": " + np.append(self.typed.categories, "empty")[self.typed.codes[rows]]
        audit.checks.append(Check(name, title, "row", action, listing(self.subject[rows], self.lines[rows], detail)))


def usable_rows(rows: Rows, unwanted: Bools, audit: Audit) -> Ints:
    """One row for each patient, time and site, in that order."""
    patient = rows.subject.codes
    site = np.zeros(len(patient), dtype=np.int8) if rows.site is None else rows.site.codes
    placed = (patient >= 0) & (site >= 0) & ~np.isnan(rows.time)
    graded = rows.worst != NO_GRADE
    nameless = (graded & (patient < 0)).sum() >= graded.sum() / 2
    action = "left out" + " (if an id is only on each patient's first row, fill it down)" * bool(nameless)
    rows.report(audit, "unplaced", "Grades with no id, time or site", action, np.flatnonzero(~placed & graded))
    if idle := (~placed & ~graded).sum():
        audit.notes.append(f"Rows with no grade that also lack an id, a time or a site were skipped: {idle:,}.")

    order = np.flatnonzero(placed & ~unwanted)
    when, times = pd.factorize(rows.time[order], sort=True)
    key = (patient[order].astype(np.int64) * len(times) + when) * (int(site.max()) + 1) + site[order]
    if (key[1:] < key[:-1]).any():
        key, order = _sorted_together(key, order)
    return _without_repeats(rows, order, run_starts(key), audit)


def report_oddities(rows: Rows, order: Ints, scale: Scale, audit: Audit) -> None:
    _report_odd_times(rows, order, scale, audit)
    set_aside = {plain(text) for text, grade in rows.roles.values if grade is None}
    off_scale = where(rows.typed, (plain(text) in set_aside for text in rows.typed.categories))
    rows.report(audit, "off scale", "Values off the scale", "read as missing, as you chose", np.flatnonzero(off_scale))


def _sorted_together(key: Ints, order: Ints) -> tuple[Ints, Ints]:
    """By key, then by position in the file. Sorting both packed in one number is several times quicker."""
    bits = int(order.max()).bit_length()
    if int(key.max()).bit_length() + bits > 63:
        ranked = np.argsort(key, kind="stable")
        return key[ranked], order[ranked]
    packed = np.sort(key << bits | order)
    return packed >> bits, packed & (2**bits - 1)


def _without_repeats(rows: Rows, order: Ints, starts: Bools, audit: Audit) -> Ints:
    repeated = np.flatnonzero(~starts | np.append(~starts[1:], False))
    row, group = order[repeated], np.cumsum(starts[repeated]) - 1
    # Groups of grades are ranked by their worst grade, then by their best.
    worst, position = rows.worst[row].astype(np.int64), np.arange(len(repeated))
    grade = np.where(worst == NO_GRADE, NO_GRADE, worst * 2**15 + rows.best[row])
    preference = {"worst": -grade, "first": position, "last": -position}[rows.roles.conflicts]
    # Any grade beats an empty cell, and a reason beats a blank.
    ranked = np.lexsort((rows.typed.codes[row] < 0, preference * (grade != NO_GRADE), grade == NO_GRADE, group))
    winner = ranked[run_starts(group[ranked])]
    dropped = np.ones(len(repeated), dtype=bool)
    dropped[winner] = False
    differs = (grade != grade[winner][group]) & (grade != NO_GRADE)
    disputed = (np.bincount(group, differs, len(winner)) > 0)[group]
    rows.report(audit, "duplicates", "Repeats of a visit that add nothing", "left out", row[dropped & ~disputed])
    action = f"of which {KEPT[rows.roles.conflicts]} was kept for each visit"
    rows.report(audit, "conflicts", "Conflicting grades for one visit", action, row[disputed])
    return np.delete(order, repeated[dropped]) if len(repeated) else order


def _report_odd_times(rows: Rows, order: Ints, scale: Scale, audit: Audit) -> None:
    time = rows.time[order]
    action = "kept" if scale.kind == "custom" else "used only where they are a patient's last visit up to time 0"
    rows.report(audit, "before baseline", "Visits before baseline", action, order[time < 0])
    later = time[time > 0]
    usual = np.quantile(later[:: max(len(later) // 50_000, 1)], 0.99, method="lower") if len(later) else np.inf
    rows.report(audit, "late", "Visits far later than all others", "kept as they are", order[time > FAR * usual])


def ask_about_losses(rows: Rows, order: Ints, given: Roles, audit: Audit) -> None:
    """A reading that loses patients is a doubt in itself."""
    patient, graded = rows.subject.codes, rows.worst != NO_GRADE
    scored, kept = (np.unique(patient[each]) for each in (graded & (patient >= 0), order[graded[order]]))
    lost = graded & (patient >= 0) & ~np.isin(patient, kept)
    many_lost = len(scored) - len(kept) >= max(FEWEST_LOST, MANY_LOST * len(scored))
    causes = {
        "subject": graded
        & (patient < 0)
        & ((graded & (patient < 0)).sum() >= max(FEWEST_LOST, MANY_LOST * graded.sum())),
        "time": lost & np.isnan(rows.time) & (many_lost and not given.visit_times),
        "site": lost & (rows.site is not None and rows.site.codes < 0) & many_lost,
    }
    for role, unplaced in causes.items():
        if unplaced.any() and getattr(given, role) is None:
            name = quoted(getattr(audit.source_roles, role))
            text = f"{counted(unplaced.sum(), 'score')} have nothing under {name}. Is it the {ROLE_NAMES[role]}?"
            choices = (getattr(audit.source_roles, role),)
            candidates = audit.parts[role].candidates
            audit.assume(
                Question(text, choices=choices, role=role, candidates=candidates), "Those patients are left out."
            )
