"""`analyse`: a trial's file in, its answer out. The command line comes this way too."""

import datetime
import inspect
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from msm_core.analysis.compare.models import comparison_table, fit_level, fit_model, multistate_fit
from msm_core.analysis.compare.verdict import verdict
from msm_core.analysis.multistate.prevalence import judge_fit, study_prevalence
from msm_core.analysis.opening import open_trial
from msm_core.analysis.saved_settings import confirm_fit, read_settings
from msm_core.analysis.settings import Settings
from msm_core.analysis.study import Study
from msm_core.arguments import public
from msm_core.columns import as_list
from msm_core.commands.options import OPTIONS, with_options
from msm_core.errors import FitError, InputError, MsmExplorerError
from msm_core.inference.result import Fit
from msm_core.meaning.audit import explain_refusal
from msm_core.output.compare import alerts, headline
from msm_core.output.compare.design_pictures import factorial_section
from msm_core.output.compare.tables import answers_table
from msm_core.output.tables import plain_text
from msm_core.panel.states import presets
from msm_core.phrases import first_few, quoted
from msm_core.reading.export import Export
from msm_core.reading.several import one_among
from msm_core.reading.table import read_bytes, read_export
from msm_core.trial.loading import load_trial
from msm_core.trial.trial import Trial


@dataclass(frozen=True, eq=False, repr=False)
class Analysis:
    """What `analyse` returns. Each part is computed when it is first asked for."""

    _study: Study

    @cached_property
    def answers(self) -> pd.DataFrame:
        """Each method's risks in each arm, and their difference, for the event and for death."""
        return answers_table(self._study)

    @cached_property
    def ratios(self) -> pd.DataFrame:
        """One row per odds or hazard ratio, at patient level and then at site level."""
        study = self._study
        return comparison_table(study, [result for level in study.levels for result in fit_level(study, level)])

    @cached_property
    def fits(self) -> dict[str, Fit | None]:
        """The three patient-level models by name, over all follow-up. None where one could not be fitted."""
        return {result.model: result.fit for result in fit_level(self._study, "patient")}

    @cached_property
    def prevalence(self) -> pd.DataFrame:
        """The multi-state model's expected shares against those observed, by arm, time and state."""
        fit = multistate_fit(self._study, "patient")
        if fit is None:
            raise FitError(f"There is no multi-state model. {fit_model(self._study, 'multistate', 'patient').failure}")
        table = study_prevalence(self._study, fit, "patient", "aalen-johansen")
        return table[["arm", *table.columns.drop("arm")]]

    @property
    def model_fit(self) -> str | None:
        """One of "good", "fair" or "poor", by `prevalence`. None with no model, or too little to judge it by."""
        try:
            judged = judge_fit(self._study, "patient", self.prevalence)
        except FitError:
            return None
        return judged.grade if judged else None

    @property
    def favours(self) -> str | None:
        """The better arm as the file names it, with ` + ` between pooled arms; None if no winner is named."""
        arms, better = self._study.arms, verdict(self._study).favours
        if arms is None or better is None:
            return None
        return " + ".join(arms.treated) if better else arms.control

    @property
    def headline(self) -> str:
        return headline.headline(self._study)

    @property
    def warnings(self) -> list[str]:
        return [*alerts.warnings(self._study), *alerts.reading_warnings(self._study)]

    @property
    def questions(self) -> list[str]:
        """The keywords that would settle what the file leaves open."""
        study = self._study
        keywords = [keyword for question in study.open_questions for keyword in question.keywords]
        return list(dict.fromkeys([*keywords, *(study.arms.open_keywords if study.arms else ())]))

    def __repr__(self) -> str:
        shown = self.answers.loc[:, :"note"]
        opening = " ".join(filter(None, [self.headline, headline.agreement(self._study)]))
        try:
            if cells := factorial_section(self._study):
                opening = "\n\n".join([opening, cells.lead, cells.tables[0].rows.to_string(index=False)])
        except MsmExplorerError as error:
            opening += f"\n\n{error}"
        return "\n\n".join([opening, *alerts.warnings(self._study), plain_text(shown)])

    def _repr_html_(self) -> str:
        from msm_core.output.compare.notebook import answer_html  # Charts are slow to import.

        return answer_html(self._study)


@public
def analyse(source: Any, *, settings: Any = None, **options: Any) -> Analysis:
    """Answer a trial's question by every model: how many patients in 100 have the event in each arm?

    Parameters
    ----------
    source
        A file's path or bytes, or a data frame. For several tables: a folder, a list of files or a dict of frames.
    settings
        The path or bytes of a settings file saved by the dashboard. Other keywords overrule it.
    **options
        One for each flag of `msm-explorer compare`: `--state-column` is `state_column`, and a flag that can be
        repeated takes a list. The commonest are `control`, `event` or `recovery`, `by`, `adjust` and `better`.
    """
    if isinstance(settings, Mapping):
        raise InputError("`settings` is a saved file. To pass a dict of keywords, write analyse(data, **keywords).")
    options = {name: _as_option(name, value) for name, value in options.items()}
    try:
        return Analysis(open_study(source, settings, options)[0])
    except InputError as refusal:
        if not refusal.keywords:
            raise
        error = InputError(f"{refusal} Use the keyword {first_few(refusal.keywords, 12, 'or')}.")
        error.keywords = refusal.keywords
        raise error from None


def _as_option(name: str, value: Any) -> Any:
    """Python's values as the command line would spell them."""
    kind = OPTIONS[name].kind if name in OPTIONS and OPTIONS[name].path else None
    if kind in (str, float, int) and pd.api.types.is_list_like(value) and len(value := list(value)):
        if len(value) > 1:
            step = {"event": "the mildest state that counts", "recovery": "the worst state that counts"}.get(name)
            raise InputError(f"`{name}` takes one value, not several. Give {step or 'each in an analysis of its own'}.")
        value = value[0]
    if name in ("control", "treated") and value is not None:  # An arm may be a column of True and False.
        arms = [str(arm) if isinstance(arm, bool | np.bool_) else arm for arm in as_list(value)]
        return arms[0] if name == "control" and arms else arms
    if kind is float and isinstance(value, bool | np.bool_ | datetime.timedelta | np.timedelta64):
        raise InputError(f"`{name}` must be a number, not {value}. A time is in the unit of the data's own times.")
    return value


analyse.__signature__ = inspect.Signature(  # type: ignore[attr-defined]
    [
        inspect.Parameter("source", inspect.Parameter.POSITIONAL_OR_KEYWORD),
        *(inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None) for name in ("settings", *OPTIONS)),
    ]
)


def open_study(source: Any, saved: Any, options: dict[str, Any]) -> tuple[Study, Settings]:
    """The study, and its settings with the pages' own choices. What cannot be assumed raises a `Question`."""
    settings = with_options(Settings() if saved is None else read_settings(read_bytes(saved)), options)
    trial = _trial(source, settings, options.get("patient_file"))
    try:
        return _study(trial, settings, options.get("states"), saved is not None)
    except InputError as refusal:
        explain_refusal(refusal, trial.open_questions)
        raise


def _study(trial: Trial, settings: Settings, preset: Any, saved: bool) -> tuple[Study, Settings]:
    if preset is not None:
        groupings = {name.lower(): groups for name, groups in presets(trial.scale).items()}
        if str(preset).lower() not in groupings:
            choices = first_few(map(quoted, presets(trial.scale)))
            raise InputError(f"There is no preset {quoted(preset)}. Choose {choices}.")
        settings = settings.at("states.groups", groupings[str(preset).lower()])
    study = Study(trial, settings.for_study())
    if saved:
        confirm_fit(study)
    return study, settings


def _trial(source: Any, settings: Settings, patient_file: Any) -> Trial:
    if _is_file(source) and (patient_file is None or _is_file(patient_file)):
        return open_trial(read_bytes(source), settings, None if patient_file is None else read_bytes(patient_file))
    patients = None if patient_file is None else _export(patient_file, Settings())
    return load_trial(_export(source, settings), settings.roles, patients)


def _is_file(source: Any) -> bool:
    if isinstance(source, pd.DataFrame):  # A column called "read" would pass for the method.
        return False
    if isinstance(source, list | tuple):
        return bool(source) and all(map(_is_file, source))
    return (
        isinstance(source, str | bytes | bytearray | memoryview)
        or hasattr(source, "__fspath__")
        or hasattr(source, "read")
    )


def _export(source: Any, settings: Settings) -> Export:
    if _is_file(source):
        return read_export(read_bytes(source), settings.reading)
    if isinstance(source, Mapping) and source and all(len(getattr(each, "shape", ())) == 2 for each in source.values()):
        return one_among({str(name): Export.of(each) for name, each in source.items()}, settings.reading.sheet, "table")
    return Export.of(source)
