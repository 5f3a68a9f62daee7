"""Pydantic's complaints about a choice, in the words that the user sees beside its control."""

from typing import Any

from pydantic import ValidationError

from msm_core.errors import InputError
from msm_core.phrases import capitalised

PLAIN_NAMES = {
    "allocation": "the number of treated patients for each control",
    "alpha": "the significance level",
    "block": "the size of a block",
    "breaks": "the times at which rates change",
    "by": "the time at which risks are compared",
    "classes": "the number of classes",
    "cluster_correlation": "the intra-cluster correlation",
    "coin": "the bias of the coin",
    "control": "the control arm's value",
    "cuts": "the cut points",
    "death": "the rate of death",
    "death_ratio": "the hazard ratio for death",
    "dropout": "the rate of dropping out",
    "edges": "the cut points",
    "error": "the chance of a wrong record",
    "errors": "the chances of each grade being recorded",
    "events": "the events at each look",
    "every": "the time between visits",
    "follow_up": "the length of follow-up",
    "follow_ups": "the lengths of follow-up",
    "horizon": "the time to look ahead to",
    "imputations": "the number of imputations",
    "least_compliance": "the least compliance",
    "lost": "the share lost",
    "lost_control": "the share of controls lost",
    "lost_treated": "the share of treated patients lost",
    "missed": "the chance that the factor is missed",
    "n": "the number of patients",
    "replicates": "the number of simulations",
    "misgrading_replicates": "the number of simulations",
    "start": "the starting shares",
    "starts": "the number of starting points",
    "target": "the target power",
    "treatment_days": "the last day of the treatment phase",
    "worst_good": "the worst state that counts as good",
}
"""Any other choice is called by its own words."""
SHARES = {"alpha", "least_compliance", "lost", "lost_control", "lost_treated", "margin", "power", "target"}
"""These may be typed as percentages, so their limits are given both ways."""
LIMITS = {
    "greater_than": ("gt", "must be above {}"),
    "greater_than_equal": ("ge", "must be at least {}"),
    "less_than": ("lt", "must be below {}"),
    "less_than_equal": ("le", "must be at most {}"),
    "too_short": ("min_length", "must have {} or more values"),
    "too_long": ("max_length", "must have no more than {} values"),
    "string_too_short": ("min_length", "must have {} or more characters"),
    "string_too_long": ("max_length", "must have no more than {} characters"),
}
KINDS = {
    "int": "must be a whole number",
    "float": "must be a number",
    "finite": "must be a number",
    "bool": "must be true or false",
    "string": "must be text",
    "tuple": "must be a list",
    "model": "must be a group of choices",
    "missing": "must be given",
}
TYPE_LABELS = ("bool", "float", "int", "str")
"""Where a choice may be of several types, Pydantic adds each to its place."""


class RefusedChoiceError(InputError):
    def __init__(self, error: ValidationError) -> None:
        super().__init__(in_plain_words(error))
        self.entry = ".".join(map(str, error.errors()[0]["loc"]))
        """Where it lies in a saved file."""


def in_plain_words(error: ValidationError) -> str:
    problems = error.errors()
    # A list whose entries are refused is also reported as too short.
    inner = {problem["loc"][:end] for problem in problems for end in range(len(problem["loc"]))}
    sentences = dict.fromkeys(_sentence(problem) for problem in problems if problem["loc"] not in inner)
    return " ".join(list(sentences)[:3])


def plain_name(choice: str) -> str:
    return PLAIN_NAMES.get(choice, f"the {choice.replace('_', ' ')}")


def _sentence(problem: Any) -> str:
    place, kind = problem["loc"], problem["type"]
    if kind == "extra_forbidden":
        return f"There is no choice “{'.'.join(map(str, place))}”. Remove it, or correct its name."
    names = [part for part in place if isinstance(part, str) and part.isidentifier() and part.islower()]
    choice = next((name for name in reversed(names) if name not in TYPE_LABELS), None)
    message = problem["msg"].removeprefix("Value error, ").removesuffix(".")
    if choice is None:
        return f"{capitalised(message)}."
    entry = [f"value {part + 1} of" for part in place[place.index(choice) :] if isinstance(part, int)][-1:]
    subject = capitalised(" ".join([*entry, plain_name(choice)]))
    if kind in LIMITS:
        bound, demand = LIMITS[kind]
        return f"{subject} {demand.format(_limit(problem['ctx'][bound], choice in SHARES))}."
    if kind == "literal_error":
        return f"{subject} must be {problem['ctx']['expected']}."
    if demand := KINDS.get(kind.partition("_")[0], ""):
        return f"{subject} {demand}."
    return f"{subject}: {message}."


def _limit(bound: float, is_share: bool) -> str:
    figure = f"{bound:,}" if isinstance(bound, int) and bound < 1e15 else f"{bound:,.12g}"
    return f"{figure} ({100 * bound:g}%)" if is_share and 1e-6 < bound <= 1 else figure
