"""`analyse`: a trial's file in, its answer out. The command line comes this way too."""

import datetime
import inspect
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

import numpy as np
import pandas as pd

from msm_core.analysis.compare.models import comparison_table, fit_level, fit_model, multistate_fit
from msm_core.analysis.compare.verdict import verdict
from msm_core.analysis.multistate.prevalence import judge_fit, study_prevalence
from msm_core.analysis.patients.factors import usual_factors
from msm_core.analysis.patients.prediction import prediction_table
from msm_core.analysis.patients.subgroups import moderators, subgroups_table
from msm_core.analysis.study import Study
from msm_core.arguments import public
from msm_core.columns import as_list
from msm_core.commands.opening import Opened, open_source
from msm_core.commands.options import OPTIONS, PAIRED
from msm_core.commands.terminal import write_file
from msm_core.errors import FitError, InputError, MsmExplorerError
from msm_core.inference.result import Fit
from msm_core.output.compare import alerts, headline
from msm_core.output.compare.design_pictures import factorial_section
from msm_core.output.compare.tables import answers_table
from msm_core.output.report.project import ENDING, is_project, project_bytes
from msm_core.output.tables import plain_text
from msm_core.phrases import first_few, quoted
from msm_core.reading.table import read_bytes


@dataclass(frozen=True, eq=False, repr=False)
class Analysis:
    """What `analyse` returns. Each part is computed when it is first asked for."""

    _study: Study
    _opened: Opened | None = None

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
        return arms.values[better]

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

    def subgroups(self, factors: Mapping[str, Sequence[float] | None] | Sequence[str] | None = None) -> pd.DataFrame:
        """The headline's question within subgroups: a row for each `factor` and `level`.

        `factors` are columns known at entry, each with the cut points that begin its groups, or None for its own
        levels or thirds. The counts, risks and difference are named as in `answers`. `interaction_p` tests whether the
        effect differs between a factor's levels, and `adjusted_p` allows for all the factors given.
        """
        if not isinstance(factors, Mapping):
            factors = dict.fromkeys(usual_factors(self._study) if factors is None else as_list(factors))
        if not factors:
            raise InputError("There is no factor to form subgroups. Name a column that was known at entry.")
        cuts = {name: _cut_points(name, given) for name, given in factors.items()}
        return subgroups_table(self._study, moderators(self._study, cuts))

    def predict(self, patient: Mapping[str, object], *, effect_varies: bool = False) -> pd.DataFrame:
        """The risk of the headline's event for such a patient: a row for each arm, control first.

        `patient` gives a value for some columns known at entry. `similar` counts the trial's patients near that one;
        outside the data it refuses. The arm has one odds ratio for everyone, unless `effect_varies`.
        """
        if not isinstance(patient, Mapping | pd.Series):
            raise InputError("Describe the patient by column and value, as in predict({'age': 80}).")
        return prediction_table(self._study, dict(patient), effect_varies)

    def save(self, path: str | PathLike[str]) -> None:
        """Write a project file, which the dashboard, `analyse` and every command open. It holds the patient data."""
        assert self._opened
        content = project_bytes(self._opened.project())
        if Path(path).is_file() and not is_project(read_bytes(path)):
            raise InputError(f"{quoted(path)} is another kind of file. Choose a new name, ending in {ENDING}.")
        write_file(Path(path), content)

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
        A project file brings its own settings.
    settings
        The path or bytes of a settings file saved by the dashboard. Other keywords overrule it.
    {options}

    Returns
    -------
    An `Analysis`, with the `headline`, every method's `answers`, the `ratios` and the `fits`.

    Examples
    --------
    >>> from msm_core import analyse, skin_trial
    >>> result = analyse(skin_trial(), endpoint="cat2", subgroup="age=80..", by=28)
    >>> result.answers.query("primary")[["question", "method", "time"]].to_numpy().tolist()
    [['event', 'observed', 28.0]]
    """
    if isinstance(settings, Mapping):
        raise InputError("`settings` is a saved file. To pass a dict of keywords, write analyse(data, **keywords).")
    options = {name: _as_option(name, value) for name, value in options.items()}
    try:
        opened = open_source(source, settings, options)
        return Analysis(opened.study, opened)
    except InputError as refusal:
        if not refusal.keywords:
            raise
        error = InputError(f"{refusal} Use the keyword {first_few(refusal.keywords, 12, 'or')}.")
        error.keywords = refusal.keywords
        raise error from None


def _cut_points(name: str, given: Any) -> list[float] | None:
    try:
        return None if given is None else [float(cut) for cut in as_list(given)]
    except (TypeError, ValueError):
        raise InputError(f"The cut points of {quoted(name)} must be numbers, as in [65, 80], or None.") from None


def _as_option(name: str, value: Any) -> Any:
    """Python's values as the command line would spell them."""
    kind = OPTIONS[name].kind if name in OPTIONS and OPTIONS[name].path and name != "subgroup" else None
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


def _described(name: str) -> str:
    """The flag's help, in Python's terms."""
    option = OPTIONS[name]
    text = re.sub(r"--([a-z-]+)", lambda found: f"`{found[1].replace('-', '_')}`", option.help)
    text = re.sub(r"[;:] repeat( for more)?", "", text).replace("repeat to pool", "several are pooled")
    choices = get_args(option.kind) if get_origin(option.kind) is Literal else ()
    listed = "dict" if name in PAIRED else "list" if get_origin(option.kind) is list else ""
    return f"{name} : {listed or ', '.join(map(repr, choices)) or option.kind.__name__}\n    {text}"


if analyse.__doc__:
    analyse.__doc__ = inspect.cleandoc(analyse.__doc__).replace("{options}", "\n".join(map(_described, OPTIONS)))
analyse.__signature__ = inspect.Signature(  # type: ignore[attr-defined]
    [
        inspect.Parameter("source", inspect.Parameter.POSITIONAL_OR_KEYWORD),
        *(inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None) for name in ("settings", *OPTIONS)),
    ]
)
