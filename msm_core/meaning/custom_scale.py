"""Any scale other than skin grades and the mRS: its grades, their order, and which end is better."""

import itertools
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from msm_core.errors import InputError
from msm_core.limits import MAX_STATES
from msm_core.literals import Better
from msm_core.meaning.audit import Audit, Question, with_counts
from msm_core.meaning.named_scales import NamedScale, named_scale
from msm_core.meaning.ranking import first_is_best, means_death, numbered, ranked_by_words
from msm_core.meaning.roles import Roles
from msm_core.meaning.scales import Scale, finest_partition
from msm_core.meaning.wording import DEAD, plain, words
from msm_core.phrases import first_few, quoted
from msm_core.reading.cells import cell_text, is_number

MOST_CUSTOM_VALUES = 100
LIKELY_CODES = ("8", "9", "77", "88", "97", "98", "777", "888", "998", "-1", "-7", "-8", "-77", "-88")


@dataclass(frozen=True)
class Outcome:
    """What the file says about the outcome, apart from its values."""

    name: str
    """As it is called in a sentence."""
    titles: tuple[str, ...]
    """Its columns' names, or the name of its parameter."""
    codes: Mapping[str, str]
    """The code behind each value label."""
    stated_order: bool


@dataclass(frozen=True)
class CustomScale:
    scale: Scale
    spans: Mapping[str, tuple[str, ...]]
    """The grades that each value allows: one, unless it is a group of them."""
    better: Better | None = None
    """None for a scale of words, which has no higher or lower."""
    death: str | None = None
    """The value that means death, if the scale's name says so."""


def custom_scale(
    rows: Mapping[str, int], wanted: Sequence[str], outcome: Outcome, roles: Roles, audit: Audit
) -> CustomScale:
    """`rows` counts each value as typed. `wanted` are the grades that the user has given to other values."""
    commonest = {plain(text): text for text in sorted(rows, key=rows.__getitem__)}
    distinct = [key if is_number(key) else commonest[key] for key in dict.fromkeys(map(plain, rows))]
    distinct += [grade for grade in dict.fromkeys(wanted) if plain(grade) not in commonest]
    if len(distinct) > MOST_CUSTOM_VALUES and not roles.cuts:
        raise _cut_question(distinct, rows, outcome)
    if roles.order and not roles.cuts:
        return _as_ordered(roles.order, rows)
    dead = [text for text in distinct if means_death(text) and numbered(text)[0] is None][:1]
    living = [text for text in distinct if text not in dead]
    if number := _numbers(living):
        found = _numbered_scale(number, dead, outcome, roles, audit)
        _ask_about_codes(number, rows, found.scale, outcome, audit)
    elif roles.cuts:
        raise InputError(f"{outcome.name} holds words, so it has no cut points. Group its values into states instead.")
    else:
        found = _worded_scale(distinct, rows, outcome, roles, audit)
    if len(found.scale.grades) > MAX_STATES and number:
        audit.assume(_cut_question(living, rows, outcome), "Each value is a grade of its own until they are grouped.")
    spans = {plain(text): span for text, span in found.spans.items()}
    typed = {text: spans[plain(text)] for text in (*rows, *wanted) if plain(text) in spans}
    return CustomScale(found.scale, typed, found.better, found.death)


def direction_question(outcome: Outcome, low: str, high: str, doubt: str = "") -> Question:
    text = f"{outcome.name} runs from {low} to {high}. {doubt}Which end is better for the patient?"
    return Question(text, "better", choices=(low, high))


def _as_ordered(order: Sequence[str], rows: Mapping[str, int]) -> CustomScale:
    position = {plain(text): text for text in order}
    if len(position) < len(order):
        raise Question("The order of the scale names a value twice. List each once, best first.", "order", rows)
    spans = {text: (position[plain(text)],) for text in rows if plain(text) in position}
    return CustomScale(Scale("custom", tuple(order), means_death(order[-1])), spans)


def _numbers(texts: Sequence[str]) -> dict[str, tuple[float, float]]:
    """The lowest and highest number of each value, if the scale is one of numbers. Stray words are left off it."""
    found: dict[str, tuple[float, float]] = {}
    labelled: dict[str, tuple[float, float]] = {}
    for text in texts:
        span = re.fullmatch(r"(\d{1,4}) ?(?:-|to) ?(\d{1,4})", plain(text))
        if is_number(text):
            found[text] = float(text), float(text)
        elif span and int(span[1]) < int(span[2]):
            found[text] = int(span[1]), int(span[2])
        elif (number := numbered(text)[0]) is not None:
            labelled[text] = number, number
    both = found | labelled
    if len(both) == len(texts) == len(set(both.values())):
        return both
    return found if len(found) >= len(texts) / 2 else {}


def _numbered_scale(
    number: Mapping[str, tuple[float, float]], dead: Sequence[str], outcome: Outcome, roles: Roles, audit: Audit
) -> CustomScale:
    rising = sorted(number, key=number.__getitem__)
    named = named_scale(outcome.titles, [end for span in number.values() for end in span])
    better = _direction(rising, named, outcome, roles, audit)
    fatal = {text for text in rising if means_death(text)}
    death = None
    if named and named.death is not None and named.better == better:
        death = cell_text(float(named.death))
        fatal |= {text for text in rising if number[text] == (named.death, named.death)}
    grades, spans = _bands(number, roles.cuts, outcome) if roles.cuts else _atoms(number)
    grades = [*(grades if better == "lower" else grades[::-1]), *dead]
    spans |= {text: (text,) for text in dead}
    worst = {text for text, span in spans.items() if span == (grades[-1],)}
    ends_in_death = bool(dead) or (bool(worst) and worst <= fatal)
    return CustomScale(Scale("custom", tuple(grades), ends_in_death), spans, better, death)


def _ask_about_codes(
    number: Mapping[str, tuple[float, float]], rows: Mapping[str, int], scale: Scale, outcome: Outcome, audit: Audit
) -> None:
    """A 9 on a scale of 0 to 3 would be its best or its worst grade."""
    codes = {text: rows[text] for text in rows if plain(text) in LIKELY_CODES and plain(text) in number}
    ends = {end for text, span in number.items() if text not in LIKELY_CODES for end in span}
    if not codes or not 1 < len(ends) <= MAX_STATES or any(end % 1 for end in ends):
        return
    low, high = min(ends), max(ends)
    for code in sorted((float(plain(text)) for text in codes), key=abs):  # Those next to the scale are part of it.
        low, high = (code if code == low - 1 else low), (code if code == high + 1 else high)
    named = named_scale(outcome.titles, sorted(ends))
    if named:
        low, high = named.lowest, named.highest
    elif len(ends) <= (max(ends) - min(ends)) / 2:
        return  # The scale has wide gaps of its own.
    elif high >= 5:
        high = max(high, 9)  # Few patients may have reached the top of a scale out of ten.
    if strays := {text: count for text, count in codes.items() if not low <= float(plain(text)) <= high}:
        text = f"{outcome.name} holds {with_counts(strays)}, apart from its other values. Is that a grade, or missing?"
        question = Question(text, "values", strays, scale.grades, keywords=("value",))
        audit.assume(question, "It is assumed to be a grade.")


def _direction(rising: Sequence[str], named: NamedScale | None, outcome: Outcome, roles: Roles, audit: Audit) -> Better:
    if roles.better:
        return roles.better
    if (ascending := first_is_best(rising, outcome.titles)) is not None:
        audit.grounds["better"] = "as its labels say"
        return "lower" if ascending else "higher"
    if named:
        audit.grounds["better"] = f"as on the {named.title}"
        return named.better
    if len(rising) > 1:
        low, high = (text if is_number(text) else quoted(text) for text in (rising[0], rising[-1]))
        audit.assume(direction_question(outcome, low, high), "Lower is assumed to be better.")
    return "lower"


def _atoms(number: Mapping[str, tuple[float, float]]) -> tuple[list[str], dict[str, tuple[str, ...]]]:
    """Groups such as `0-3` may overlap. The grades are then the smallest groups that the file can tell apart."""
    rising = sorted(number, key=number.__getitem__)
    overlap = any(number[low][1] >= number[high][0] for low, high in itertools.pairwise(rising))
    if not overlap or any(end % 1 for span in number.values() for end in span):
        return rising, {text: (text,) for text in rising}
    atoms = finest_partition((int(low), int(high)) for low, high in number.values())
    return list(atoms), {
        text: tuple(name for name, (first, last) in atoms.items() if low <= first and last <= high)
        for text, (low, high) in number.items()
    }


def _bands(
    number: Mapping[str, tuple[float, float]], given: Sequence[float], outcome: Outcome
) -> tuple[list[str], dict[str, tuple[str, ...]]]:
    lowest, highest = min(low for low, _ in number.values()), max(high for _, high in number.values())
    # A cut at the very bottom begins the first state, which needs none.
    cuts = sorted({cut for cut in given if cut > lowest})
    if not cuts or cuts[-1] > highest:
        raise Question(
            f"{outcome.name} runs from {lowest:g} to {highest:g}, so a cut at {max(given):g} leaves a state empty. "
            "Give the number at which each state after the first begins.",
            "cuts",
        )
    if len(cuts) >= MAX_STATES:
        raise Question(f"Those cuts make {len(cuts) + 1} states, and the limit is {MAX_STATES}. Give fewer.", "cuts")
    ends = [cell_text(float(cut)) for cut in cuts]
    names = [f"below {ends[0]}", *(f"{a} to below {b}" for a, b in itertools.pairwise(ends)), f"{ends[-1]} or more"]
    places = np.searchsorted(cuts, np.array(list(number.values())), side="right")
    return names, {text: tuple(names[low : high + 1]) for text, (low, high) in zip(number, places, strict=True)}


def _cut_question(distinct: Sequence[str], rows: Mapping[str, int], outcome: Outcome) -> Question:
    count = f"{outcome.name} has {len(distinct):,} different values, and the limit is {MAX_STATES} states."
    counts = {float(plain(text)): rows[text] for text in rows if is_number(plain(text))}
    if len(counts) < len(rows) / 2:
        if len(distinct) > MOST_CUSTOM_VALUES:
            return Question(f"{count} Choose the column with the grade, or group its values.", role="state")
        counts = {number: rows[text] for text in rows if (number := numbered(text)[0]) is not None}
    values = np.array(sorted(counts))
    reached = np.cumsum([counts[value] for value in values])
    quarters = np.unique(values[np.searchsorted(reached, reached[-1] * np.array([0.25, 0.5, 0.75]))])
    return Question(
        f"{count} They run from {values[0]:g} to {values[-1]:g}. At which numbers should new states begin?",
        "cuts",
        choices=tuple(cell_text(float(value)) for value in quarters if value > values[0]),
        decisive=False,
    )


def _worded_scale(
    distinct: Sequence[str], rows: Mapping[str, int], outcome: Outcome, roles: Roles, audit: Audit
) -> CustomScale:
    order, settled = ranked_by_words(distinct, outcome.titles) or (None, False)
    if order is None and (order := _order_in_file(distinct, outcome)):
        ascending = first_is_best(order, outcome.titles)
        order, settled = order[::-1] if ascending is False else order, ascending is not None
    # Under a heading such as `died`, a yes is death.
    fatal = bool(order) and len(distinct) == 2 and all(re.fullmatch(DEAD, words(title)) for title in outcome.titles)
    better: Better | None = None
    if order is None:
        order = sorted(distinct, key=means_death)
        _ask_order(order, rows, outcome, audit)
    elif settled or fatal:
        audit.grounds["better"] = "as its words say"
    else:
        better = _direction(order, None, outcome, roles, audit)
        order = order if better == "lower" else order[::-1]
    ends_in_death = bool(order) and (means_death(order[-1]) or (fatal and plain(order[-1]) in ("yes", "true")))
    return CustomScale(Scale("custom", tuple(order), ends_in_death), {text: (text,) for text in order}, better)


def _order_in_file(distinct: Sequence[str], outcome: Outcome) -> list[str] | None:
    """By the codes behind the labels, or the levels of a factor. Levels in alphabetical order show nothing."""
    if all(is_number(outcome.codes.get(text, "")) for text in distinct):
        order = sorted(distinct, key=lambda text: float(outcome.codes[text]))
    else:
        order = list(distinct) if outcome.stated_order else []
    return None if order in (sorted(order), sorted(order, key=str.casefold)) else order


def _ask_order(order: Sequence[str], rows: Mapping[str, int], outcome: Outcome, audit: Audit) -> None:
    if len(order) < 2:
        return
    counts = dict.fromkeys(order, 0)
    spelling = {plain(text): text for text in order}
    for typed, count in rows.items():
        counts[spelling[plain(typed)]] += count
    listed = first_few(map(quoted, order), MAX_STATES)
    audit.assume(
        Question(f"{outcome.name} holds {listed}. In what order do they run, from best to worst?", "order", counts),
        f"Nothing gives the order of the scale, so from best to worst it is assumed to be {listed}.",
    )
