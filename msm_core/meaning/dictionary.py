"""A data dictionary: a table that lists the other tables' columns, with their labels and the meaning of their codes."""

import re
from collections.abc import Collection
from dataclasses import dataclass, replace

from msm_core.meaning.source import Source
from msm_core.meaning.wording import plain, says
from msm_core.reading.cells import labels, relabel
from msm_core.reading.export import Export

LONGEST_KEY = 5_000
CODE = r"-?\d+(?:\.\d+)?|[A-Za-z]{1,3}\d{0,3}"


@dataclass(frozen=True)
class Entry:
    title: str
    codes: dict[str, str]
    """What each code stands for."""


def read_dictionary(export: Export, columns: Collection[str]) -> dict[str, Entry]:
    """Its entries by column, in lower case. Empty unless one of its own columns lists mostly those of other tables."""
    source, wanted = Source(export.table, export.lines), {name.lower() for name in columns}

    def listed(name: str) -> int:
        return len({text.lower() for text in source.distinct(name)} & wanted)

    names = max(source.names[:5], key=listed)
    if listed(names) < max(2, min(source.profile(names).levels, len(wanted)) / 2):
        return {}
    others = [name for name in source.names if name != names]
    titles = next((name for name in others if says(name, "table.label") and not _holds_codes(source, name)), None)
    keys = next((name for name in others if _holds_codes(source, name)), None)
    cells = [
        source.known(name).astype(object) if name else [None] * len(source.table) for name in (names, titles, keys)
    ]
    return {
        name.lower(): Entry(title if isinstance(title, str) else "", parse_codes(key) if isinstance(key, str) else {})
        for name, title, key in zip(*cells, strict=True)
        if isinstance(name, str)
    }


def _holds_codes(source: Source, name: str) -> bool:
    return any(map(parse_codes, source.distinct(name)))


def parse_codes(text: str) -> dict[str, str]:
    """REDCap's `1, Drug | 2, Placebo`, or `1 = Drug; 2 = Placebo`."""
    if len(text) > LONGEST_KEY:
        return {}
    if "|" in text:
        pairs = [re.fullmatch(rf"\s*({CODE}) ?[,=:] ?(.*\S)\s*", part) for part in text.split("|")]
    else:
        parts = re.split(rf"[;,] ?(?=(?:{CODE}) ?[=:])| (?=-?\d+ ?=)", text)
        pairs = [re.fullmatch(rf"\s*({CODE}) ?[=:] ?(.*\S)\s*", part) for part in parts]
    found = {plain(pair[1]): pair[2].strip('"') for pair in pairs if pair}
    return found if len(found) == len(pairs) > 1 else {}


def with_dictionary(export: Export, entries: dict[str, Entry]) -> Export:
    """With labels in place of codes, as an SPSS file would have them. A scale with only its ends labelled is left."""
    columns, titles, codes = {}, dict[str, str](), {}
    for name in export.table.columns:
        if (entry := entries.get(name.lower())) is None:
            continue
        titles |= {name: entry.title} if entry.title else {}
        values = labels(export.table[name])
        shown = {text: entry.codes.get(plain(text)) for text in values.categories}
        if sum(map(bool, shown.values())) > len(shown) / 2:
            columns[name] = relabel(values, [label or text for text, label in shown.items()])
            codes[name] = {label: text for text, label in shown.items() if label}
    return replace(
        export,
        table=export.table.assign(**columns),
        titles=export.titles | titles,
        codes=export.codes | codes,
        stated_order=export.stated_order | set(codes),
    )
