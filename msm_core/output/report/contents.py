"""What a report holds, whichever form it is written in."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from datetime import date
from hashlib import sha256
from importlib.metadata import version
from platform import python_version

import pandas as pd

from msm_core.analysis.compare.models import multistate_fit
from msm_core.analysis.compare.question import primary_analysis
from msm_core.analysis.compare.verdict import WHOLE_SCALE
from msm_core.analysis.multistate.model import settled
from msm_core.analysis.ordinal.choices import OrdinalChoices, Part
from msm_core.analysis.ordinal.scores import study_scores
from msm_core.analysis.ordinal.shift import fit_shift
from msm_core.analysis.ordinal.wins import fit_wins
from msm_core.analysis.saved_settings import pinned, settings_json
from msm_core.analysis.settings import Settings
from msm_core.analysis.study import Study
from msm_core.analysis.time_to_event.follow_up import has_time_to_event
from msm_core.errors import MsmExplorerError
from msm_core.meaning.scales import SCALE_NAMES
from msm_core.output.compare.alerts import reading_warnings, unadjusted_looks
from msm_core.output.compare.answer import answer_section
from msm_core.output.compare.design import design_caveat
from msm_core.output.compare.design_pictures import design_section, factorial_section
from msm_core.output.compare.pictures import deaths_section, each_arm_section, risk_section
from msm_core.output.compare.ratios import ratios_section, sites_section
from msm_core.output.data.description import baseline_section
from msm_core.output.data.reading import checks_section
from msm_core.output.data.summary import flow_section, moves_section
from msm_core.output.multistate.checks import unsteady_warning
from msm_core.output.multistate.moves import rates_section
from msm_core.output.multistate.prevalence import prevalence_section
from msm_core.output.ordinal.shift import shift_section
from msm_core.output.ordinal.wins import wins_section
from msm_core.output.report.estimand import estimand_section
from msm_core.output.report.methods import methods_paragraph
from msm_core.output.section import Section, Table
from msm_core.output.time_to_event.interim import interim_section
from msm_core.version import __version__

PACKAGES = ("numpy", "scipy", "pandas", "lifelines", "statsmodels")
Builders = dict[str, Callable[[], Section | None]]
"""By what to call each if it fails."""


@dataclass(frozen=True)
class DataFile:
    name: str
    content: bytes
    synthetic: bool = False
    patient_content: bytes | None = None
    """A second file, of patient-level columns."""

    SYNTHETIC = "These data are synthetic. No row describes a real patient."

    @property
    def title(self) -> str:
        return self.name + (" (synthetic data)" if self.synthetic else "")

    def with_checksums(self) -> str:
        second = (
            ""
            if self.patient_content is None
            else f" and a patient file (SHA-256 {sha256(self.patient_content).hexdigest()})"
        )
        return f"{self.name} (SHA-256 {sha256(self.content).hexdigest()}){second}"


@dataclass(frozen=True, eq=False)
class Report:
    file: DataFile
    opening: tuple[Section, ...]
    """The answer and its picture, which the warnings follow."""
    details: tuple[Section, ...]
    warnings: tuple[str, ...]
    methods: tuple[str, ...]
    """Paragraphs. The first is the main analysis, whole, for a paper."""
    provenance: str
    settings: str
    """As the saved file would hold them."""

    @property
    def sections(self) -> tuple[Section, ...]:
        return self.opening + self.details


def build_report(study: Study, settings: Settings, file: DataFile, extra: Iterable[Section] = ()) -> Report:
    """The main analysis, then any `extra` sections that it does not already have, and then the data."""
    failures: list[str] = []
    opening = _build(_opening(study), failures)
    main = _build(_main_analysis(study), failures)
    looks = _build(_closer_looks(study, settings), failures)
    data = _build(_description(study, file), failures)
    sections: dict[str, Section] = {}
    for section in (*opening, *main, *looks, *(each for each in extra if each.title not in _titles(data)), *data):
        sections.setdefault(section.title, section)
    details = tuple(sections.values())[len(opening) :]
    for_paper = methods_paragraph(study, [*opening, *main])
    further = dict.fromkeys(section.method for section in details if section.method not in for_paper)
    software = ", ".join([f"msm-explorer {__version__}", *(f"{name} {version(name)}" for name in PACKAGES)])
    made = f"Made on {date.today().isoformat()} with {software} and Python {python_version()}"
    return Report(
        file,
        tuple(replace(section, warnings=()) for section in opening),  # The list of them all follows at once.
        details,
        (
            *unadjusted_looks(settings.view),
            *design_caveat(study, "Apart from the answer, its pictures and the patient-level ratios, the results"),
            *_warnings(study, opening, details),
            *failures,
        ),
        (for_paper, *further),
        f"{made}, from {file.with_checksums()}.",
        settings_json(pinned(study, settings)),
    )


def _titles(sections: Iterable[Section]) -> set[str]:
    return {section.title for section in sections}


def _build(builders: Builders, failures: list[str]) -> list[Section]:
    sections: list[Section] = []
    for name, build in builders.items():
        try:
            sections += filter(None, [build()])
        except MsmExplorerError as error:
            failures.append(f"The {name} could not be made. {error}")
    return sections


def _warnings(study: Study, opening: Iterable[Section], details: Iterable[Section]) -> list[str]:
    """Each once, those about the answer first. One from further on names its section."""
    first = [warning for section in opening for warning in (*section.alerts, *section.warnings)]
    first += reading_warnings(study)
    if multistate_fit(study, "patient") and (check := settled(study, "patient").unsteady):
        first.append(unsteady_warning(study, check))
    found = {warning: warning for warning in first}
    for section in details:
        for warning in (*section.alerts, *section.warnings):
            if not any(warning in said for said in found):
                found[warning] = f"{section.title} — {warning}"
    return list(found.values())


def _opening(study: Study) -> Builders:
    return {"answer": lambda: answer_section(study), "picture of the risks": lambda: risk_section(study)}


def _main_analysis(study: Study) -> Builders:
    builders: Builders = {
        "comparison of deaths": lambda: deaths_section(study),
        "picture of the design": lambda: design_section(study),
        "table of the four cells": lambda: factorial_section(study),
    }
    if (primary := primary_analysis(study)) in WHOLE_SCALE and study.arms:
        part: Part = "shift" if primary == "shift" else "wins"
        builders["primary analysis"] = lambda: _whole_scale(study, OrdinalChoices(part=part))
    return builders | {"estimand": lambda: estimand_section(study), "ratios": lambda: ratios_section(study)}


def _closer_looks(study: Study, settings: Settings) -> Builders:
    builders: Builders = {}
    if study.arms and len(study.trial.arms) > 2:
        builders["comparison of each arm"] = lambda: each_arm_section(study)
    if "site" in study.levels:
        builders["site-level comparison"] = lambda: sites_section(study)
    if fit := multistate_fit(study, "patient"):
        builders["prevalence plots"] = lambda: prevalence_section(study, fit, "patient", settings.view.prevalence)
        builders["state diagram"] = lambda: rates_section(study, fit, "patient")
    if study.arms and settings.view.ordinal.part in ("shift", "wins"):
        builders["analysis of the whole scale"] = lambda: _whole_scale(study, settings.view.ordinal)
    survival = settings.view.survival
    if study.arms and has_time_to_event(study) and (survival.interim.events or survival.part == "looks"):
        builders["interim looks"] = lambda: interim_section(study, survival.interim)
    return builders


def _whole_scale(study: Study, choices: OrdinalChoices) -> Section:
    scores = study_scores(study, choices.death)
    visit = scores.chosen_visit(choices.visit)
    if choices.part == "shift":
        return shift_section(fit_shift(scores, visit))
    return wins_section(fit_wins(scores, visit, choices.strata))


def _description(study: Study, file: DataFile) -> Builders:
    return {
        "flow of patients": lambda: flow_section(study),
        "baseline table": lambda: baseline_section(study),
        "table of moves": lambda: moves_section(study),
        "list of checks": lambda: checks_section(study.trial),
        "summary of the data": lambda: _summary(study, file),
    }


def _summary(study: Study, file: DataFile) -> Section:
    trial = study.trial
    time = trial.grades["time"]
    facts = {
        "File": file.title,
        "Patients": f"{len(trial.ids):,}",
        "Visits": f"{trial.visit_count:,}",
        "Follow-up": f"{trial.time_unit} {time.min():g} to {time.max():g}",
        "Scale": SCALE_NAMES[trial.scale.kind],
        "Skin sites": ", ".join(trial.sites),
        "Arms": ", ".join(trial.arms),
    }
    rows = pd.DataFrame([item for item in facts.items() if item[1]], columns=["Item", "Value"])
    return Section("The data", points=tuple(trial.audit.notes), tables=(Table("Data summary", rows),))
