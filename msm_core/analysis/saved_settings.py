"""Settings as a versioned JSON file, and as a short code for a link."""

import base64
import binascii
import contextlib
import copy
import json
import zlib
from typing import Any

import numpy as np

from msm_core.analysis.multistate.model import study_moves
from msm_core.analysis.settings import Settings
from msm_core.analysis.study import Study
from msm_core.complaints import RefusedChoiceError
from msm_core.errors import InputError
from msm_core.meaning.audit import column_keyword
from msm_core.meaning.roles import NO_COLUMN, ROLE_NAMES
from msm_core.phrases import quoted

FORMAT, VERSION = "msm-explorer-settings", 3
MAX_BYTES = 1_000_000


def pinned(study: Study, settings: Settings) -> Settings:
    """The settings with what was settled written out, so that a later export is analysed in the same way.

    What was only assumed stays open, and so does a part that this export lacks: the next one may have it.
    """
    trial, in_file = study.trial, study.trial.audit.source_roles
    doubtful = {keyword for question in study.open_questions for keyword in question.keywords}
    found = {role: getattr(in_file, role) for role in ROLE_NAMES if column_keyword(role) not in doubtful}
    found["day_first"] = trial.roles.day_first
    states = settings.states
    if not doubtful & {"time_unit", "time_column", "state_column", "id_column"}:
        found["time_unit"] = trial.roles.time_unit
        states = states.but(visit=study.states.visit if study.states.visit is not None else states.visit)
    if "state_column" not in doubtful:
        found |= {"outcome_columns": in_file.outcome_columns, "parameter": in_file.parameter, "shape": in_file.shape}
    if not doubtful & {"state_column", "scale", "better", "order", "cut", "value"}:
        found["scale"] = in_file.scale
        states = states.but(groups=study.states.groups, worst_so_far=study.states.worst_so_far)
    roles = settings.roles.but(**{role: value for role, value in found.items() if value not in (None, NO_COLUMN, ())})
    arms = {"control": study.arms.control, "treated": study.arms.treated} if study.arms else {}
    unsettled = arms if "arm_column" in doubtful else study.arms.open_keywords if study.arms else ()
    unsettled = arms if "control" in unsettled else unsettled
    return settings.but(roles=roles, states=states, **{name: arms[name] for name in arms if name not in unsettled})


def settings_json(settings: Settings) -> str:
    document = {"format": FORMAT, "version": VERSION, "settings": settings.model_dump(mode="json")}
    return json.dumps(document, indent=2, ensure_ascii=False) + "\n"


def read_settings(content: bytes) -> Settings:
    advice = "Use the file saved by “Download settings”."
    if len(content) > MAX_BYTES:
        raise InputError(f"That file is too large to be a settings file. {advice}")
    try:
        document: Any = json.loads(content)
    except (ValueError, RecursionError):
        raise InputError(f"That file is not valid JSON, so it holds no settings. {advice}") from None
    if not isinstance(document, dict) or document.get("format") != FORMAT or type(document.get("version")) is not int:
        raise InputError(f"That is not an MSM Explorer settings file. {advice}")
    if document["version"] > VERSION:
        raise InputError(
            f"These settings were saved by a newer MSM Explorer (format {document['version']}; this one reads up to "
            f"{VERSION}). Update MSM Explorer to open them."
        )
    if document["version"] < 1 or not isinstance(document.get("settings"), dict):
        raise InputError(f"The settings in that file are damaged. {advice}")
    try:
        saved = copy.deepcopy(document["settings"])
        for migrate in (_from_version_1, _from_version_2)[document["version"] - 1 :]:
            migrate(saved)
        return Settings.checked(**saved)
    except InputError as error:
        entry = f"the entry {quoted(error.entry)}" if isinstance(error, RefusedChoiceError) else "that entry"
        raise InputError(f"These settings cannot be used. {error} Correct {entry}, or save them again.") from None


def _from_version_1(saved: dict[str, Any]) -> None:
    """Version 1 knew only the classic multi-state model, and accepted some values that it then never used."""
    if isinstance(multistate := saved.setdefault("multistate", {}), dict):
        multistate["classic"] = True
    with contextlib.suppress(KeyError, TypeError):
        if saved["view"]["multistate"]["horizon"] <= 0:
            del saved["view"]["multistate"]["horizon"]


def _from_version_2(saved: dict[str, Any]) -> None:
    """Its headline followed the Cox model unless told otherwise, or at a visit the logistic, as "cox" still means."""
    if isinstance(answer := saved.setdefault("answer", {}), dict) and answer.get("primary") is None:
        answer["primary"] = "cox"
    # The planned visits, which only imputation could be told, now belong to the trial.
    with contextlib.suppress(KeyError, TypeError, AttributeError):
        if planned := saved["view"]["sensitivity"]["gaps"].pop("schedule"):
            saved.setdefault("roles", {})["schedule"] = planned


def confirm_fit(study: Study) -> None:
    """Raise now any mismatch between settings and data that would otherwise surface only on some page."""
    study_moves(study, "patient")
    study.timed_sample("patient")
    asked, found = study.settings.states.visit, study.states.visit
    if asked is not None and found is not None and study.trial.schedule.snap(np.array([asked]))[0] != found:
        unit = study.trial.time_unit
        raise InputError(
            f"The settings use the visit at {unit} {asked:g}, but the nearest in these data is {unit} {found:g}."
        )


def link_code(settings: Settings) -> str:
    document = {
        "format": FORMAT,
        "version": VERSION,
        "settings": settings.model_dump(mode="json", exclude_defaults=True),
    }
    packed = zlib.compress(json.dumps(document, separators=(",", ":")).encode(), 9)
    return base64.urlsafe_b64encode(packed).decode().rstrip("=")


def read_link_code(code: str) -> Settings:
    try:
        unpacker = zlib.decompressobj()
        content = unpacker.decompress(base64.urlsafe_b64decode(code + "=" * (-len(code) % 4)), MAX_BYTES)
    except (binascii.Error, ValueError, zlib.error):
        content = b""
    if not content or not unpacker.eof:
        raise InputError("The settings in this link are cut short or damaged. Ask for the whole link again.")
    return read_settings(content)
