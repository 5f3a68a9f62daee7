"""Options, as `analyse` and the command line take them, laid over settings."""

from collections.abc import Mapping
from numbers import Real
from typing import Any, get_args

import pandas as pd

from msm_core.analysis.settings import Settings
from msm_core.commands.options import OPTIONS, PAIRED, flag
from msm_core.errors import InputError
from msm_core.phrases import first_few, quoted


def with_options(settings: Settings, options: Mapping[str, Any]) -> Settings:
    """`options` overrule the settings. One that is None is not given."""
    if strangers := [name for name in options if name not in OPTIONS]:
        raise InputError(
            f"There is no option {first_few(map(quoted, strangers))}. Choose from {first_few(OPTIONS, 99)}."
        )
    given = {name: value for name, value in options.items() if value is not None and not _is_empty_list(value)}
    if "by" in given and given.get("visit", given["by"]) != given["by"]:
        raise InputError("“by” and “visit” are the same time. Give only one of them.")
    for name, other in (("event", "recovery"), ("recovery", "event")):
        if name in given and other not in given:
            settings = settings.at(f"states.{other}", None)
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


def _text(value: Any) -> Any:
    """An arm or a state that the file gives as a number may be named by that number."""
    return f"{float(value):.15g}" if isinstance(value, Real) and not isinstance(value, bool) else value
