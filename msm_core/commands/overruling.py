"""Options, as `analyse` and the command line take them, laid over settings."""

import re
from collections.abc import Mapping
from numbers import Real
from typing import Any, get_args

import pandas as pd

from msm_core.analysis.settings import Settings
from msm_core.commands.options import OPTIONS, PAIRED, flag
from msm_core.errors import InputError
from msm_core.panel.arms import Subgroup
from msm_core.phrases import first_few, quoted

EVENTS = {"event", "recovery", "endpoint"}
"""Each replaces whichever of them the settings hold."""
RANGE = re.compile(r"\s*(-?\d+(?:\.\d+)?)?\s*\.\.\s*(-?\d+(?:\.\d+)?)?\s*")
HOW_TO_GIVE_A_SUBGROUP = "Give one column and its values or range, as in sex=female or age=80.. for 80 or more."


def with_options(settings: Settings, options: Mapping[str, Any]) -> Settings:
    """`options` overrule the settings. One that is None is not given."""
    if strangers := [name for name in options if name not in OPTIONS]:
        raise InputError(
            f"There is no option {first_few(map(quoted, strangers))}. Choose from {first_few(OPTIONS, 99)}."
        )
    given = {name: value for name, value in options.items() if value is not None and not _is_empty_list(value)}
    if "by" in given and given.get("visit", given["by"]) != given["by"]:
        raise InputError("“by” and “visit” are the same time. Give only one of them.")
    if "endpoint" in given and given.keys() & {"event", "recovery"}:
        raise InputError("“endpoint” is the event, so it cannot be given with “event” or “recovery”.")
    if given.keys() & EVENTS:
        for name in EVENTS - given.keys():
            settings = settings.at(str(OPTIONS[name].path), None)
    for name, value in given.items():
        if path := OPTIONS[name].path:
            try:
                settings = settings.at(path, _as_choice(name, value))
            except InputError as error:
                raise InputError(f"{quoted(name)} cannot be used. {error}") from None
    return settings


def _is_empty_list(value: object) -> bool:
    return isinstance(value, list | tuple) and not value


def _as_choice(name: str, value: Any) -> Any:
    kind = OPTIONS[name].kind
    if name == "subgroup":
        return _subgroup(value)
    if kind is str:
        return "\t" if name == "separator" and value in ("tab", "\\t") else _text(value)
    if kind not in (list[str], list[float]):
        return value
    if isinstance(value, Mapping):
        value = [f"{_text(left)}={'' if right is None else _text(right)}" for left, right in value.items()]
    items = list(value) if pd.api.types.is_list_like(value) else [value]
    if get_args(kind) == (float,):
        return items
    texts = [_text(item) for item in items]
    if name in PAIRED:
        if unpaired := [text for text in texts if "=" not in str(text)]:
            example = f"{unpaired[0]}={PAIRED[name]}"
            raise InputError(f"{flag(name)} needs an equals sign, as in {quoted(example)}.")
        return [(left.strip(), right.strip() or None) for left, _, right in (text.rpartition("=") for text in texts)]
    return list(filter(None, texts)) if name == "missing_code" else texts


def _subgroup(value: Any) -> Subgroup:
    """From Python a dict will do, whose values may hold commas: `{"ward": ["A, east"]}`."""
    if isinstance(value, Mapping) and len(value) == 1:
        ((column, kept),) = value.items()
    elif isinstance(value, str) and "=" in value:
        column, kept = (part.strip() for part in value.split("=", 1))
        kept = kept if RANGE.fullmatch(kept) else [level.strip() for level in kept.split(",") if level.strip()]
    else:
        raise InputError(HOW_TO_GIVE_A_SUBGROUP)
    if isinstance(kept, str) and (ends := RANGE.fullmatch(kept)):
        subgroup = Subgroup.checked(column=column, low=ends[1], high=ends[2])
    else:
        levels = list(kept) if pd.api.types.is_list_like(kept) else [kept]
        subgroup = Subgroup.checked(column=column, levels=[_text(level) for level in levels] or None)
    if not subgroup.restricts:
        raise InputError(HOW_TO_GIVE_A_SUBGROUP)
    return subgroup


def _text(value: Any) -> Any:
    """An arm or a state that the file gives as a number may be named by that number."""
    return f"{float(value):.15g}" if isinstance(value, Real) and not isinstance(value, bool) else value
