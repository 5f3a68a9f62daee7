"""A TOML or JSON file of named designs."""

import itertools
import json
import math
import tomllib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from msm_core.errors import InputError
from msm_core.phrases import first_few, quoted
from msm_core.simulation.power.designs import STUDIES, Design, ScoresDesign
from msm_core.simulation.power.scores import latent_correlation

MAX_SCENARIOS = 10_000
OUTRANKED_BY = {"rates": "mean_stays", "follow_up": "visits", "every": "visits"}
LAYOUT = "It needs one or more [[scenario]] tables, and may have one [defaults] table."


def build_design(values: Mapping[str, Any]) -> Design:
    study = values.get("study", "trial")
    if not isinstance(study, str) or study not in STUDIES:
        raise InputError(f"There is no study {quoted(study)}. Use one of {first_few(STUDIES, 5)}.")
    STUDIES[study].require_known(values)
    design = STUDIES[study].checked(**values)
    if isinstance(design, ScoresDesign):
        latent_correlation(design)  # Refuses a correlation that these scores cannot have.
    return design


def read_scenarios(path: Path, overrides: Mapping[str, Any] | None = None) -> dict[str, Design]:
    try:
        return scenarios_in(path.name, path.read_bytes(), overrides)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Check the path.") from None


def scenarios_in(file: str, written: bytes, overrides: Mapping[str, Any] | None = None) -> dict[str, Design]:
    """Every scenario is checked before any is run. `overrides` win over the file."""
    content = _parse(file, written)
    entries, defaults = content.get("scenario"), content.get("defaults", {})
    if not entries or not isinstance(entries, list) or not all(isinstance(e, dict) for e in (defaults, *entries)):
        raise InputError(f"{file} is not a file of scenarios. {LAYOUT}")
    if strangers := set(content) - {"scenario", "defaults"}:
        raise InputError(f"{file} has {first_few(map(quoted, sorted(strangers)))} at the top. {LAYOUT}")
    designs: dict[str, Design] = {}
    for position, entry in enumerate(entries, start=1):
        for name, values in _variants(overlaid(defaults, entry), f"scenario {position}", MAX_SCENARIOS - len(designs)):
            if name in designs:
                raise InputError(f"Two scenarios are called {quoted(name)}. Rename one.")
            try:
                designs[name] = build_design(overlaid(values, overrides or {}))
            except InputError as error:
                raise InputError(f"In {quoted(name)}: {error}") from None
    return designs


def scenario_json(designs: Mapping[str, Design]) -> str:
    """What `read_scenarios` reads."""
    entries = [{"name": name} | design.model_dump(exclude_none=True) for name, design in designs.items()]
    return json.dumps({"scenario": entries}, indent=2, ensure_ascii=False) + "\n"


def overlaid(values: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """A change also removes any setting that would silently outrank it."""
    outranking = {OUTRANKED_BY.get(name) for name in changes}
    return {name: value for name, value in values.items() if name not in outranking} | dict(changes)


def _parse(file: str, written: bytes) -> dict[str, Any]:
    try:
        text = written.decode("utf-8-sig")
        return json.loads(text) if text.lstrip().startswith("{") else tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{file} is not valid TOML or JSON: {error}. Correct it.") from None


def _variants(values: dict[str, Any], unnamed: str, room: int) -> Iterator[tuple[str, dict[str, Any]]]:
    """`vary` lists values for some settings, and every combination becomes a scenario."""
    name, vary = str(values.pop("name", unnamed)), values.pop("vary", {})
    if not isinstance(vary, dict) or not all(isinstance(options, list) and options for options in vary.values()):
        raise InputError(f"In {quoted(name)}: vary must give a list of values for each setting, as in n = [250, 500].")
    if math.prod(map(len, vary.values())) > room:
        raise InputError(f"With {quoted(name)} there are over {MAX_SCENARIOS:,} scenarios, the limit. Split the file.")
    for combination in itertools.product(*vary.values()):
        varied = dict(zip(vary, combination, strict=True))
        yield ", ".join([name, *(f"{setting}={value}" for setting, value in varied.items())]), overlaid(values, varied)
