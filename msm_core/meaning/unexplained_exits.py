"""A column of unknown meaning that goes with follow-up ending early. In any language, it may say who died."""

import numpy as np

from msm_core.arrays import Bools, Floats, Ints
from msm_core.limits import MAX_STATES
from msm_core.meaning.audit import Audit, Candidate, Question, Support
from msm_core.meaning.exit_kinds import read_exit
from msm_core.meaning.missed_deaths import FEWEST_HOLDERS, MOST_CODES
from msm_core.meaning.patients import BOOKKEEPING_REASON
from msm_core.meaning.roles import NO_COLUMN, ROLE_NAMES, Roles
from msm_core.meaning.rows import Rows
from msm_core.meaning.source import Source
from msm_core.phrases import first_few, quoted
from msm_core.reading.cells import category_numbers

CONTRAST = 0.6
"""By how much more often those with one value must end early than those with another."""
BEYOND_CHANCE = 4.5
"""Standard errors. Every column is looked at."""
TRACKS = 0.9


def ask_about_unexplained_exits(
    source: Source, rows: Rows, last_scored: Floats, stayed: Bools, explained: Bools, given: Roles, audit: Audit
) -> None:
    """The arrays are by patient. `explained` marks those who died, or whose last score could end follow-up."""
    roles, early = rows.roles, ~stayed & ~explained
    asked = any(question.topic == "death" for question in audit.assumed)
    if (
        roles.exit_reason
        or given.exit_reason is not None
        or given.death is not None
        or asked
        or early.sum() < FEWEST_HOLDERS
    ):
        return
    taken = {getattr(roles, role) for role in (*ROLE_NAMES, "missing_reason")}
    reasons, times, patient = [], [], rows.subject.codes.astype(np.intp)
    for name in source.names:
        profile = source.profile(name)
        if name in taken or not profile.levels or audit.unsuitable.get(name) == BOOKKEEPING_REASON:
            continue
        own = np.full(len(stayed) + 1, -1)
        known = np.flatnonzero(profile.cells.codes >= 0)
        own[patient[known]] = known
        own = own[:-1][~explained]
        codes = np.append(profile.cells.codes, -1)[own]
        if _goes_with(codes if profile.levels <= MAX_STATES else np.minimum(codes, 0), early[~explained]):
            reasons.append(name)
        elif not roles.exit_time and profile.numeric and profile.levels > 3:
            times += [name] if _tracks(category_numbers(profile.cells)[codes], last_scored[~explained]) else []
    reasons, times = ([name for name in names if _is_unexplained(source, name, roles)] for names in (reasons, times))
    if not (reasons or times):
        return
    few = [name for name in reasons if source.profile(name).levels <= MAX_STATES]
    candidates = (
        Candidate({"exit_reason": NO_COLUMN}, (), Support.VALUES, "No column says why follow-up ended"),
        *(
            Candidate({"exit_reason": name}, (name,), Support.VALUES, "goes with follow-up ending early")
            for name in few
        ),
    )
    text = (
        f"{first_few(map(quoted, (*reasons, *times)))} {'goes' if len(reasons + times) == 1 else 'go'} with follow-up "
        "ending early. Does any column say why or when patients left, or who died?"
    )
    question = Question(
        text, "exits", choices=(*reasons, *times), role="exit_reason", candidates=candidates, decisive=not roles.death
    )
    audit.assume(question, "Those who ended early are assumed to have left alive.")


def _is_unexplained(source: Source, name: str, roles: Roles) -> bool:
    """Under `withdrawn`, a mark or a time is explained. A few codes could still hide the deaths."""
    explained = read_exit(name)[1] and not 2 < source.profile(name).levels <= MOST_CODES
    return not explained and source.share_varying(name, str(roles.subject)) <= 0.05


def _goes_with(codes: Ints, early: Bools) -> bool:
    """A blank cell cannot be the value that ends early: whatever is measured later is blank for those who left."""
    holders, ended = (np.bincount(codes + 1, weights) for weights in (None, early))
    common = np.flatnonzero(holders >= FEWEST_HOLDERS)
    size, share = holders[common], ended[common] / holders[common]
    contrast, error = (
        share[:, None] - share,
        np.sqrt(early.mean() * (1 - early.mean()) * (1 / size[:, None] + 1 / size)),
    )
    return bool(((contrast >= CONTRAST) & (contrast > BEYOND_CHANCE * error))[common > 0].any())


def _tracks(numbers: Floats, last_scored: Floats) -> bool:
    """Whether these could be the times of exit: just after each patient's last score."""
    both = np.isfinite(numbers) & np.isfinite(last_scored)
    numbers, last_scored = numbers[both], last_scored[both]
    if both.sum() < 4 * FEWEST_HOLDERS or not np.ptp(numbers) or not np.ptp(last_scored):
        return False
    return bool((numbers >= last_scored).mean() >= TRACKS and np.corrcoef(numbers, last_scored)[0, 1] >= TRACKS)
