"""The list of what a report holds: the paper's usual parts, and results that the user has added."""

import json
from dataclasses import asdict
from hashlib import sha256
from typing import Annotated, Any, Literal, get_args

import pandas as pd
from pydantic import AfterValidator, BaseModel, ConfigDict, Field

from msm_core.analysis.saved_settings import link_code, pinned
from msm_core.analysis.study import Study
from msm_core.output.compare.versions import choices_in_words
from msm_core.output.section import Card, Figure, Section, Table
from msm_core.phrases import first_few

Usual = Literal["flow", "baseline", "outcomes", "main figure", "expected", "subgroups", "sensitivity"]
MOST_ENTRIES, LONGEST_TITLE = 100, 300
Colour = Annotated[str, Field(pattern=r"^(#[0-9a-fA-F]{3,8}|[a-zA-Z]*)$")]
Cell = bool | int | float | str | None


def _self_contained(spec: Any) -> Any:
    """A chart from a project file must not fetch anything, or lead anywhere."""
    if isinstance(spec, dict):
        if {"url", "href"} & spec.keys():
            raise ValueError("a chart refers to something outside the file")
        for part in spec.values():
            _self_contained(part)
    elif isinstance(spec, list):
        for part in spec:
            _self_contained(part)
    return spec


class _Saved(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")


class SavedTable(_Saved):
    title: str
    headings: list[str]
    columns: list[list[Cell]]
    folded: bool

    @classmethod
    def of(cls, table: Table) -> "SavedTable":
        columns = [json.loads(column.to_json(orient="values", double_precision=15)) for _, column in table.rows.items()]
        return cls(title=table.title, headings=list(map(str, table.rows)), columns=columns, folded=table.folded)

    def table(self) -> Table:
        columns = {place: pd.Series(cells, dtype=None if cells else object) for place, cells in enumerate(self.columns)}
        return Table(self.title, pd.DataFrame(columns).set_axis(self.headings, axis=1), self.folded)


class SavedResult(_Saved):
    """A section as it was when it was added, so that no later choice changes it."""

    title: str
    lead: str
    aside: str
    alerts: tuple[str, ...]
    cards: tuple[Card, ...]
    figures: tuple[tuple[str, Annotated[dict[str, Any], AfterValidator(_self_contained)]], ...]
    per_row: int = Field(ge=1, le=12)
    legend: tuple[tuple[str, Colour], ...]
    caption: str
    points: tuple[str, ...]
    tables: tuple[SavedTable, ...]
    warnings: tuple[str, ...]
    method: str

    @classmethod
    def of(cls, section: Section) -> "SavedResult":
        figures = [(figure.title, json.loads(json.dumps(figure.spec, default=str))) for figure in section.figures]
        tables, cards = list(map(SavedTable.of, section.tables)), list(map(asdict, section.cards))
        return cls.model_validate(vars(section) | {"figures": figures, "tables": tables, "cards": cards})

    def section(self) -> Section:
        figures, tables = tuple(Figure(*each) for each in self.figures), tuple(each.table() for each in self.tables)
        fields: dict[str, Any] = dict(self) | {"figures": figures, "tables": tables}
        return Section(**fields)


class Origin(_Saved):
    """The data and the choices behind an added result."""

    data: str
    settings: str
    """Both are digests."""
    choices: dict[str, str]

    @classmethod
    def of(cls, study: Study, checksum: str) -> "Origin":
        settings = link_code(pinned(study, study.settings))
        return cls(data=checksum, settings=sha256(settings.encode()).hexdigest(), choices=choices_in_words(study))

    def how_unlike(self, main: "Origin") -> str:
        own = [text for topic, text in self.choices.items() if main.choices.get(topic) != text]
        sentences = ["This result is from an earlier export of the data."] if self.data != main.data else []
        if own:
            sentences.append(f"Unlike the main analysis, it used these choices: {first_few(own, 20)}.")
        elif self.settings != main.settings:
            sentences.append("Some of its detailed settings were not those of the main analysis.")
        return " ".join(sentences)


class Entry(_Saved):
    content: Usual | SavedResult
    title: str = Field(default="", max_length=LONGEST_TITLE)
    """Empty for its own."""
    origin: Origin | None = None
    """None for a usual part, which follows the present choices, and for a simulation of a planned trial."""


USUAL_ENTRIES = tuple(Entry(content=part) for part in get_args(Usual))
