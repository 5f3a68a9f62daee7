"""What a report holds, whichever form it is written in."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import date
from hashlib import sha256
from importlib.metadata import version
from platform import python_version

import pandas as pd

from msm_core.analysis.compare.models import multistate_fit
from msm_core.analysis.multistate.model import settled
from msm_core.analysis.saved_settings import pinned, settings_json
from msm_core.analysis.settings import Settings
from msm_core.analysis.study import Study
from msm_core.errors import MsmExplorerError
from msm_core.output.compare.answer import answer_section
from msm_core.output.compare.headline import reading_warnings
from msm_core.output.compare.pictures import deaths_section, each_arm_section, risk_section
from msm_core.output.compare.ratios import ratios_section, sites_section
from msm_core.output.data.description import baseline_section
from msm_core.output.data.reading import checks_section
from msm_core.output.data.summary import flow_section, moves_section
from msm_core.output.multistate.checks import unsteady_warning
from msm_core.output.multistate.moves import rates_section
from msm_core.output.multistate.prevalence import prevalence_section
from msm_core.output.section import Section, Table
from msm_core.output.time_to_event.endpoints import population_note
from msm_core.panel.derivation import SITE_RULES, VISIT_RULES, key_sites
from msm_core.phrases import counted, first_few
from msm_core.trial.scales import SCALE_NAMES

PACKAGES = ("msm-explorer", "numpy", "scipy", "pandas", "lifelines", "statsmodels")


@dataclass(frozen=True)
class DataFile:
    name: str
    content: bytes
    synthetic: bool = False
    patient_content: bytes | None = None
    """A second file, of patient-level columns."""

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
    sections: tuple[Section, ...]
    warnings: tuple[str, ...]
    methods: tuple[str, ...]
    """Paragraphs."""
    provenance: str
    settings: str
    """As the saved file would hold them."""


def build_report(study: Study, settings: Settings, file: DataFile, extra: Iterable[Section] = ()) -> Report:
    """The main analysis, followed by any `extra` sections that it does not already have."""
    warnings = list(reading_warnings(study))
    sections = {section.title: section for section in _main_sections(study, settings, file, warnings)}
    for section in extra:
        sections.setdefault(section.title, section)
    warnings += [
        f"{section.title} — {warning}"
        for section in sections.values()
        for warning in (*section.alerts, *section.warnings)
    ]
    methods = dict.fromkeys(section.method for section in sections.values() if section.method)
    software = ", ".join(f"{name} {version(name)}" for name in PACKAGES)
    made = f"Made on {date.today().isoformat()} with {software} and Python {python_version()}"
    return Report(
        file,
        tuple(sections.values()),
        tuple(warnings),
        (choices_paragraph(study), *methods),
        f"{made}, from {file.with_checksums()}.",
        settings_json(pinned(study, settings)),
    )


def _main_sections(study: Study, settings: Settings, file: DataFile, warnings: list[str]) -> list[Section]:
    builders: dict[str, Callable[[], Section | None]] = {
        "answer": lambda: answer_section(study),
        "picture of the risks": lambda: risk_section(study),
        "deaths": lambda: deaths_section(study),
        "ratios": lambda: ratios_section(study),
    }
    if study.arms and len(study.trial.arms) > 2:
        builders["comparison of each arm"] = lambda: each_arm_section(study)
    if "site" in study.levels:
        builders["site-level comparison"] = lambda: sites_section(study)
    if fit := multistate_fit(study, "patient"):
        builders["prevalence plots"] = lambda: prevalence_section(study, fit, "patient", settings.view.prevalence)
        builders["state diagram"] = lambda: rates_section(study, fit, "patient")
        if check := settled(study, "patient").unsteady:
            warnings.append(unsteady_warning(study, check))
    sections: list[Section] = []
    for name, build in builders.items():
        try:
            sections += filter(None, [build()])
        except MsmExplorerError as error:
            warnings.append(f"The {name} could not be made. {error}")
    described = (flow_section(study), baseline_section(study), moves_section(study))
    return [*sections, *described, checks_section(study.trial), _summary(study, file)]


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


def choices_paragraph(study: Study) -> str:
    """The sidebar's choices, as the opening of a methods section."""
    trial, states, settings = study.trial, study.states, study.settings
    groups = "; ".join(
        group.name if group.grades == (group.name,) else f"{group.name} ({', '.join(group.grades)})"
        for group in states.groups
    )
    sentences = [
        f"The outcome was recorded on {'the ' * (trial.scale.kind == 'mrs')}{SCALE_NAMES[trial.scale.kind]} and "
        f"analysed as {counted(len(states.groups), 'state')}: {groups}.",
        "Each visit took the worst state seen so far." if states.worst_so_far else "States were taken as recorded.",
    ]
    if len(trial.sites) > 1:
        key = f" ({first_few(key_sites(trial, settings.missing), 99)})" if settings.missing.sites == "key" else ""
        sentences.append(
            f"A patient's state was that of their worst site, and a visit counted when "
            f"{SITE_RULES[settings.missing.sites].lower()}{key}; the baseline, and any visit showing "
            f"{states.names[-1]}, always counted."
        )
    sentences.append(f"The rule for a missing visit was: {VISIT_RULES[settings.missing.visits].lower()}.")
    if study.arms:
        sentences.append(f"Ratios compare {first_few(study.arms.treated, 99)} with {study.arms.control}.")
    if settings.subgroup:
        sentences.append(f"Only a subgroup was analysed ({settings.subgroup.describe()}).")
    sentences += population_note(study)
    adjusted = (
        f"adjusted for {first_few(settings.covariates, 99)}" if settings.covariates else "not adjusted for covariates"
    )
    sentences += [f"The models were {adjusted}.", settings.multistate.departures(trial.time_unit)]
    sentences.append("Intervals are 95% and tests two-sided, with no adjustment for interim looks.")
    return " ".join(filter(None, sentences))
