"""An argument of the wrong kind gives an `InputError` that names it, whichever function it was passed to."""

import functools
import inspect
import types
import typing
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal, ParamSpec, TypeVar

import numpy as np
import pandas as pd

from msm_core.errors import InputError, MsmExplorerError
from msm_core.phrases import first_few
from msm_core.progress import silent

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

KINDS: dict[Any, tuple[str, Callable[[Any], Any]]] = {
    bool: ("True or False", lambda value: isinstance(value, int | np.bool_ | np.integer) and value in (0, 1)),
    int: ("a whole number, 0 or more", lambda value: isinstance(value, int | np.integer) and value >= 0),
    float: ("a number", lambda value: isinstance(value, int | float | np.integer | np.floating)),
    str: ("one name", lambda value: isinstance(value, str)),
    type(None): ("None", lambda value: value is None),
}


class ArgumentError(InputError, TypeError):
    """Also a `TypeError`, for programs that expect Python's own."""


def public(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Explain a failed call by the function's annotations. A failure that they do not explain is raised as it is."""
    signature = inspect.signature(function)
    simple = {name: each.annotation for name, each in signature.parameters.items()}

    def tolerated(name: str, value: Any) -> Any:
        if simple.get(name) is int and isinstance(value, float) and value.is_integer():
            return int(value)
        return silent if name == "progress" and value is None else value

    @functools.wraps(function)
    def call(*args: Any, **kwargs: Any) -> Result:
        for name, value in (*zip(simple, args, strict=False), *kwargs.items()):
            # Any text is true, so a wrong switch would never fail by itself.
            if simple.get(name) in (bool, bool | None) and value is not None and not _fits(value, bool):
                raise _refusal(name, value, bool)
        args = (*map(tolerated, simple, args), *args[len(simple) :])
        kwargs = {name: tolerated(name, value) for name, value in kwargs.items()}
        try:
            return function(*args, **kwargs)
        except MsmExplorerError:
            raise
        except (TypeError, ValueError, AttributeError, LookupError, OverflowError) as error:
            if refusal := _explained(function, args, kwargs):
                raise refusal from error
            raise

    return call


def _explained(function: Callable[..., Any], args: tuple[Any, ...], kwargs: dict[str, Any]) -> ArgumentError | None:
    signature = inspect.signature(function)
    try:
        given = signature.bind(*args, **kwargs).arguments
    except TypeError as error:
        names = [
            f"{name}=" if each.kind is each.KEYWORD_ONLY else name
            for name, each in signature.parameters.items()
            if name != "self"
        ]
        strangers = [name for name in kwargs if name not in signature.parameters]
        cause = f"there is no argument {first_few(strangers)}" if strangers else str(error)
        return ArgumentError(f"{function.__name__}: {cause}. It takes {first_few(names, 30) or 'no arguments'}.")
    hints = typing.get_type_hints(function)
    starred = (inspect.Parameter.VAR_POSITIONAL, inspect.Parameter.VAR_KEYWORD)
    wrong = [
        name
        for name, value in given.items()
        if name in hints and signature.parameters[name].kind not in starred and not _fits(value, hints[name])
    ]
    # One value or None usually does for a list, so any other argument is the likelier cause.
    wrong.sort(key=lambda name: given[name] is None or _fits([given[name]], hints[name]))
    return _refusal(wrong[0], given[wrong[0]], hints[wrong[0]]) if wrong else None


def _refusal(name: str, value: object, hint: Any) -> ArgumentError:
    shown = repr(value)
    shown = shown if len(shown) <= 40 and "\n" not in shown else f"this {type(value).__name__}"
    return ArgumentError(f"`{name}` must be {_described(hint)}, not {shown}. The function's docstring says more.")


def _fits(value: Any, hint: Any) -> bool:
    origin, parts = typing.get_origin(hint) or hint, typing.get_args(hint)
    if origin in KINDS:
        return bool(KINDS[origin][1](value))
    if origin in (typing.Union, types.UnionType):
        return any(_fits(value, part) for part in parts)
    if origin is Literal:
        return isinstance(value, str | int) and value in parts
    if origin is Mapping:
        return isinstance(value, Mapping) and all(
            _fits(key, parts[0]) and _fits(item, parts[1]) for key, item in value.items()
        )
    if origin in (Sequence, tuple):
        listed = isinstance(value, list | tuple | range | pd.Index) or (isinstance(value, np.ndarray) and value.ndim)
        return bool(listed) and all(_fits(item, parts[0]) for item in value)
    return origin is Any or not isinstance(origin, type) or isinstance(value, origin)


def _described(hint: Any) -> str:
    origin, parts = typing.get_origin(hint) or hint, typing.get_args(hint)
    if origin in KINDS:
        return KINDS[origin][0]
    if origin in (typing.Union, types.UnionType):
        return (", or " if any(map(typing.get_args, parts)) else " or ").join(dict.fromkeys(map(_described, parts)))
    if origin is Literal:
        return " or ".join(map(repr, parts))
    if origin is Mapping:
        return f"a dict whose every value is {_described(parts[1])}"
    if origin is Sequence:
        return f"a list whose every item is {_described(parts[0])}"
    known = {"tuple": "a pair", "Hashable": "one label", "Callable": "a function", "object": "one value"}
    return known.get(origin.__name__, f"a {origin.__name__}")
