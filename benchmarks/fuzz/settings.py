"""Settings files and links with extreme or damaged entries, each used to fit a small trial if it loads.

Values are drawn from the schema of `Settings`, so a new field is covered as soon as it exists.
"""

import base64
import json
import zlib
from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import Any

import numpy as np

from benchmarks.fuzz.readers import AWKWARD, damaged, one_of
from msm_core.analysis.compare.models import fit_level
from msm_core.analysis.opening import open_trial
from msm_core.analysis.saved_settings import FORMAT, VERSION, confirm_fit, read_link_code, read_settings
from msm_core.analysis.settings import Settings
from msm_core.analysis.study import Study
from msm_core.simulation.examples import mrs_trial, skin_trial

Schema = dict[str, Any]
NUMBERS = (0, 1, 2, 3, 6, 7, 30, 90, -1, -5, 0.5, 1e-300, 1e9, 1e300, -1e300, 2**63, 10**400)
WRONG_TYPES: tuple[Any, ...] = (None, True, "", [], {}, [[]], {"": 0}, float("nan"), "\ud800", "x" * 20_000)
LENGTHS = (0, 1, 1, 1, 2, 2, 3, 13, 2_000)


@cache
def _trial(scale: str) -> tuple[bytes, list[str]]:
    """The file, and the words that settings may use of it."""
    table = skin_trial(24) if scale == "skin" else mrs_trial(60)
    content = table.to_csv(index=False).encode()
    study = Study(open_trial(content, Settings()), Settings())
    words = [*table.columns, *study.states.names, *study.trial.scale.grades, *study.group_names, *study.trial.sites]
    return content, words


@cache
def _schema() -> Schema:
    return Settings.model_json_schema()


def _resolved(schema: Schema) -> Schema:
    return _schema()["$defs"][schema["$ref"].rpartition("/")[2]] if "$ref" in schema else schema


def _fields(schema: Schema, path: tuple[str, ...] = ()) -> Iterator[tuple[tuple[str, ...], Schema]]:
    if "properties" not in _resolved(schema):
        yield path, schema
    for name, field in _resolved(schema).get("properties", {}).items():
        yield from _fields(field, (*path, name))


def _value(generator: np.random.Generator, schema: Schema, words: list[str], nested: bool = False) -> Any:
    schema = _resolved(schema)
    inner = partial(_value, generator, words=words, nested=True)
    if not nested and generator.random() < 0.08:
        return one_of(generator, WRONG_TYPES)
    if "anyOf" in schema:
        return _value(generator, one_of(generator, schema["anyOf"][:1] * 4 + schema["anyOf"]), words, nested)
    if "enum" in schema:
        return one_of(generator, schema["enum"])
    match schema.get("type"):
        case "object":
            return {name: inner(field) for name, field in schema.get("properties", {}).items()}
        case "array" if "prefixItems" in schema:
            return [inner(item) for item in schema["prefixItems"]]
        case "array":
            length = one_of(generator, LENGTHS[:-2] if nested else (*LENGTHS, schema.get("maxItems", 1)))
            if schema["items"].get("type") == "number" and generator.random() < 0.5:
                return np.linspace(0.5, 11.5, length).tolist()
            return [inner(schema["items"]) for _ in range(length)]
        case "number" | "integer":
            bounds = [schema[bound] for bound in ("minimum", "maximum") if bound in schema]
            return one_of(generator, [*NUMBERS, *bounds * 4])
        case "string":
            return one_of(generator, words if generator.random() < 0.85 else AWKWARD)
        case "boolean":
            return bool(generator.integers(2))
    return None


def case(generator: np.random.Generator) -> tuple[str, Callable[[], object]]:
    scale = one_of(generator, ("skin", "mrs", "mrs"))
    content, words = _trial(scale)
    fields = list(_fields(_schema()))
    # A page's own choices reach no fit, so they get fewer turns.
    fields += [field for field in fields if field[0][0] != "view"] * 4
    chosen: dict[str, Any] = {}
    for _ in range(generator.integers(1, 4)):
        path, schema = one_of(generator, fields)
        place = chosen
        for name in path[:-1]:
            place = place.setdefault(name, {})
        place[path[-1]] = _value(generator, schema, words)
    document = json.dumps({"format": FORMAT, "version": VERSION, "settings": chosen}).encode()
    if generator.random() < 0.1:
        document = damaged(generator, document)
    load = partial(read_settings, document)
    if generator.random() < 0.3:
        code = base64.urlsafe_b64encode(zlib.compress(document)).rstrip(b"=")
        load = partial(
            read_link_code, (damaged(generator, code) if generator.random() < 0.3 else code).decode("latin-1")
        )
    return f"{scale}, {json.dumps(chosen)}", partial(_fit, content, load)


def _fit(content: bytes, load: Callable[[], Settings]) -> None:
    settings = load()
    study = Study(open_trial(content, settings), settings.for_study())
    confirm_fit(study)
    fit_level(study, "patient")
