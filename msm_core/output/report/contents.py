"""What a report holds, whichever form it is written in."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import partial
from importlib.metadata import version
from itertools import count
from platform import python_version

import pandas as pd

from msm_core.analysis.compare.models import multistate_fit
from msm_core.analysis.compare.question import primary_analysis
from msm_core.analysis.multistate.model import settled
from msm_core.analysis.ordinal.choices import OrdinalChoices
from msm_core.analysis.ordinal.scores import study_scores
from msm_core.analysis.ordinal.shift import fit_shift
from msm_core.analysis.ordinal.wins import fit_wins
from msm_core.analysis.saved_settings import pinned, settings_json
from msm_core.analysis.settings import Settings, ViewChoices
from msm_core.analysis.study import Study
from msm_core.analysis.time_to_event.follow_up import has_time_to_event
from msm_core.errors import MsmExplorerError
from msm_core.meaning.scales import SCALE_NAMES
from msm_core.output.compare.alerts import reading_warnings, unadjusted_looks
from msm_core.output.compare.alerts import warnings as answer_warnings
from msm_core.output.compare.design import design_caveat
from msm_core.output.compare.design_pictures import design_section, factorial_section
from msm_core.output.compare.headline import headline
from msm_core.output.compare.pictures import deaths_section, each_arm_section, going_home_section
from msm_core.output.compare.ratios import ratios_section, sites_section
from msm_core.output.data.reading import checks_section
from msm_core.output.data.summary import flow_section
from msm_core.output.multistate.checks import unsteady_warning
from msm_core.output.multistate.moves import rates_section
from msm_core.output.multistate.prevalence import prevalence_section
from msm_core.output.ordinal.shift import shift_section
from msm_core.output.ordinal.wins import wins_section
from msm_core.output.report.entries import USUAL_ENTRIES, Entry, Origin
from msm_core.output.report.estimand import estimand_section
from msm_core.output.report.methods import methods_paragraphs
from msm_core.output.report.paper import is_possible, title_of, usual_section
from msm_core.output.report.project import DataFile
from msm_core.output.report.text import MOST_ROWS_UNFOLDED
from msm_core.output.section import Section, Table
from msm_core.output.time_to_event.interim import interim_section
from msm_core.version import __version__

PACKAGES = ("numpy", "scipy", "pandas", "lifelines")
SUPPLEMENTARY = "S"
PLANNED = "This is a simulation of a planned trial, and no result of the present one."
Builders = dict[str, Callable[[], Section | None]]
"""By their titles in the report."""


@dataclass(frozen=True, eq=False)
class Part:
    """A section in its place. All its charts make one numbered figure."""

    section: Section
    figure: str
    """`Figure 2`; empty if it has no chart."""
    tables: tuple[tuple[str, Table], ...]
    """Those that are printed, each with its number. The workbook has the rest."""

    @property
    def figure_title(self) -> str:
        title = self.section.title
        return f"{self.figure}. {title}{'' if title.endswith(('.', '?')) else '.'}"

    def table_title(self, place: int) -> str:
        """In the results, the only table of a part with no figure goes by the part's own title."""
        label, table = self.tables[place]
        alone = len(self.tables) == 1 and not self.figure and SUPPLEMENTARY not in label
        return f"{label}. {self.section.title if alone else table.title}"

    @property
    def text(self) -> str:
        """Its finding, and where to see it."""
        section, shown = self.section, ", ".join(filter(None, [self.figure, *(label for label, _ in self.tables[:1])]))
        lead = f"{section.lead.removesuffix('.')} ({shown})." if section.lead and shown else section.lead
        return f"{lead} {section.aside}".strip()


@dataclass(frozen=True, eq=False)
class Report:
    file: DataFile
    summary: str
    results: tuple[Part, ...]
    methods: tuple[str, ...]
    """Paragraphs, for the results alone."""
    supplement: tuple[Part, ...]
    warnings: tuple[str, ...]
    provenance: str
    settings: str
    """As the saved file would hold them."""

    @property
    def title(self) -> str:
        return f"Analysis of {self.file.name}"

    @property
    def parts(self) -> tuple[Part, ...]:
        return self.results + self.supplement

    @property
    def sections(self) -> tuple[Section, ...]:
        return tuple(part.section for part in self.parts)


def build_report(study: Study, settings: Settings, file: DataFile, entries: Sequence[Entry] = USUAL_ENTRIES) -> Report:
    """A short paper of the `entries`, then its methods, and then the rest as a supplement."""
    failures: list[str] = []
    main = Origin.of(study, file.checksum)
    results = [
        section for entry in entries for section in _build(_builder(entry, study, settings.view, main), failures)
    ]
    supplement = _build(_supplement(study, settings.view, file), failures)
    software = ", ".join([f"msm-explorer {__version__}", *(f"{name} {version(name)}" for name in PACKAGES)])
    made = f"Made on {date.today().isoformat()} with {software} and Python {python_version()}"
    return Report(
        file,
        headline(study),
        tuple(_numbered(results, "", with_folded=False)),
        methods_paragraphs(study, results),
        tuple(_numbered(supplement, SUPPLEMENTARY, with_folded=True)),
        (
            *failures,
            *unadjusted_looks(settings.view),
            *design_caveat(study, "Apart from the outcomes, the subgroups and the patient-level ratios, the results"),
            *_warnings(study, [*results, *supplement]),
        ),
        f"{made}, from {file.with_checksums()}.",
        settings_json(pinned(study, settings)),
    )


def _builder(entry: Entry, study: Study, view: ViewChoices, main: Origin) -> Builders:
    def build() -> Section | None:
        if isinstance(entry.content, str):
            return usual_section(entry.content, study, view) if is_possible(entry.content, study, view) else None
        section = entry.content.section()
        unlike = entry.origin.how_unlike(main) if entry.origin else PLANNED
        return replace(section, aside=f"{section.aside} {unlike}".strip())

    return {title_of(entry, study): build}


def _build(builders: Builders, failures: list[str]) -> list[Section]:
    sections = []
    for title, build in builders.items():
        try:
            sections += [replace(section, title=title) for section in filter(None, [build()])]
        except MsmExplorerError as error:
            failures.append(f"{title} could not be made. {error}")
    return sections


def _numbered(sections: Iterable[Section], prefix: str, with_folded: bool) -> Iterator[Part]:
    figures, tables = count(1), count(1)
    for section in sections:
        shown = [table for table in section.tables if not table.folded]
        if with_folded or not (shown or section.figures):
            shown = [table for table in section.tables if not table.folded or len(table.rows) <= MOST_ROWS_UNFOLDED]
        figure = f"Figure {prefix}{next(figures)}" if section.figures else ""
        yield Part(section, figure, tuple((f"Table {prefix}{next(tables)}", table) for table in shown))


def _warnings(study: Study, sections: Iterable[Section]) -> list[str]:
    """Each once, those about the answer first. Any other names its section."""
    first = [*answer_warnings(study), *reading_warnings(study)]
    if multistate_fit(study, "patient") and (check := settled(study, "patient").unsteady):
        first.append(unsteady_warning(study, check))
    found = {warning: warning for warning in first}
    for section in sections:
        for warning in (*section.alerts, *section.warnings):
            if not any(warning in said for said in found):
                found[warning] = f"{section.title}: {warning}"
    return list(found.values())


def _supplement(study: Study, view: ViewChoices, file: DataFile) -> Builders:
    builders: Builders = {
        "The estimand": lambda: estimand_section(study),
        "The design": lambda: design_section(study),
        "The two randomised factors": lambda: factorial_section(study),
        "Deaths": lambda: deaths_section(study),
        "Going home": lambda: going_home_section(study),
        "Odds and hazard ratios": lambda: ratios_section(study),
    }
    primary = primary_analysis(study)
    for method, part, title in (("shift", "shift", "Shift across the scale"), ("win-odds", "wins", "Win odds")):
        if study.arms and (primary == method or view.ordinal.part == part):
            choices = (OrdinalChoices() if primary == method else view.ordinal).but(part=part)
            builders[title] = partial(_whole_scale, study, choices)
    if study.arms and len(study.trial.arms) > 2:
        builders["Each arm against the control"] = lambda: each_arm_section(study)
    if "site" in study.levels:
        builders["Site by site"] = lambda: sites_section(study)
    if fit := multistate_fit(study, "patient"):
        builders["Prevalence of each state"] = lambda: prevalence_section(study, fit, "patient", view.prevalence)
        builders["Moves between states"] = lambda: rates_section(study, fit, "patient")
    if study.arms and has_time_to_event(study) and view.survival.interim.events:
        builders["Interim looks"] = lambda: interim_section(study, view.survival.interim)
    return builders | {
        "Patients in each analysis": lambda: Section("", tables=flow_section(study).tables),
        "Checks on the data": lambda: checks_section(study.trial),
        "The data": lambda: _summary(study, file),
    }


def _whole_scale(study: Study, choices: OrdinalChoices) -> Section:
    scores = study_scores(study, choices.death)
    visit = scores.chosen_visit(choices.visit)
    if choices.part == "shift":
        return shift_section(fit_shift(scores, visit))
    return wins_section(fit_wins(scores, visit, choices.strata))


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
