"""The files of SPSS, Stata, SAS and R, which name their columns and may label their values."""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from msm_core.errors import InputError
from msm_core.phrases import counted, first_few, quoted
from msm_core.reading.cells import (
    DECLARED_MISSING,
    cell_text,
    drop_unused,
    from_texts,
    in_order,
    is_number,
    tally,
    unique_names,
)
from msm_core.reading.containers import Format, damaged
from msm_core.reading.encoding import decode_values
from msm_core.reading.export import Export
from msm_core.reading.grid import NO_ROWS
from msm_core.reading.isolation import parse_apart
from msm_core.reading.options import ReadingOptions
from msm_core.reading.parsers.results import DataSet, Variable
from msm_core.reading.several import one_among

NAMES = {
    "sav": "SPSS file",
    "dta": "Stata file",
    "sas7bdat": "SAS file",
    "xport": "SAS transport file",
    "r": "R data file",
}
MOST_LABELLED_VALUES = 15
TRANSPORT_RECORD = 80
Text = Callable[[Any], str]


def read_data_sets(content: bytes, kind: Format, options: ReadingOptions) -> Export:
    what = NAMES[kind]
    if kind == "xport" and len(content) % TRANSPORT_RECORD:
        raise damaged(what)
    if kind == "r":
        found = parse_apart("r_data", what, content).whole()
    else:
        found = parse_apart("statistical", what, content, kind, options.encoding is not None).whole()
    if not found:
        raise damaged(what)
    if not (found := [each for each in found if each.rows]):
        raise InputError(NO_ROWS)
    decoded, remarks = decode_values({value for each in found for value in _undecoded(each)}, options.encoding)

    def text(value: Any) -> str:
        return cell_text(decoded[value] if isinstance(value, bytes) else value)

    names = unique_names(text(each.name) or "data" for each in found)
    exports = {name: _export(each, text) for name, each in zip(names, found, strict=True)}
    notes = [f"Read as {'an' if kind in ('sav', 'r') else 'a'} {what}.", *remarks]
    exports = {name: replace(export, from_sas=kind in ("xport", "sas7bdat")) for name, export in exports.items()}
    noun = "data frame" if kind == "r" else "data set"
    export = one_among(exports, options.sheet, noun) if len(found) > 1 else exports[names[0]]
    return replace(export, notes=(*notes, *export.notes))


def _undecoded(data: DataSet) -> Iterator[bytes]:
    texts: list[Any] = [data.name, *data.skipped]
    for variable in data.variables:
        texts += [variable.name, variable.title, *variable.cells.values, *variable.labels, *variable.labels.values()]
    return (text for text in texts if isinstance(text, bytes))


def _export(data: DataSet, text: Text) -> Export:
    # A name such as VAR00003 says nothing, so its label stands in for it.
    names = unique_names(
        (re.fullmatch(r"(?i)(v|var|q|x)\d+", text(each.name)) and text(each.title)) or text(each.name)
        for each in data.variables
    )
    columns, codes, stated_order, declared, notes = {}, {}, set(), 0, []
    for name, variable in zip(names, data.variables, strict=True):
        cells = from_texts(np.asarray(variable.cells.positions), [text(value) for value in variable.cells.values])
        if variable.is_factor:
            columns[name] = drop_unused(cells).as_ordered() if variable.is_ranked else drop_unused(cells)
            stated_order.add(name)
            continue
        cells = in_order(cells)
        absent = {text(value) for value in variable.cells.values if _is_declared_missing(value, variable)}
        if absent:
            declared += int(tally(cells)[cells.categories.isin(absent)].sum())
        titles = {text(code): text(label) for code, label in variable.labels.items()}
        texts = _labelled(list(cells.categories), titles, absent)
        columns[name] = from_texts(cells.codes, texts)
        if labelled := {shown: code for shown, code in zip(texts, cells.categories, strict=True) if shown != code}:
            codes[name] = labelled
        if variable.unit:
            notes.append(f"The file gives {quoted(name)} in {variable.unit}.")
    if used := [name for name, found in codes.items() if any(DECLARED_MISSING not in shown for shown in found)]:
        notes.append(f"Value labels were used for {first_few(map(quoted, used), 6)}.")
    if declared:
        notes.append(f"The file declares {counted(declared, 'value')} missing.")
    if data.skipped:
        notes.append(f"Skipped {first_few(quoted(text(name)) for name in data.skipped)}, whose cells hold lists.")
    stated_order |= {name for name in used if any(map(is_number, codes[name].values()))}
    table = pd.DataFrame(columns, copy=False)
    labelled_columns = {
        name: title for name, each in zip(names, data.variables, strict=True) if (title := text(each.title))
    }
    return Export(
        table,
        np.arange(1, data.rows + 1),
        tuple(notes),
        codes=codes,
        stated_order=frozenset(stated_order),
        titles=labelled_columns,
        weight=None if data.weight is None else names[data.weight],
    )


def _is_declared_missing(value: Any, variable: Variable) -> bool:
    def comparable(bound: Any) -> bool:
        return isinstance(value, int | float) if isinstance(bound, int | float) else type(value) is type(bound)

    return value is not None and any(
        comparable(low) and comparable(high) and low <= value <= high for low, high in variable.missing
    )


def _labelled(codes: list[str], titles: dict[str, str], missing: set[str]) -> list[str]:
    """A measurement with a few labelled values, such as `0 = no pain`, keeps its numbers."""
    if not titles and not missing:
        return codes
    unlabelled = [code for code in codes if code not in titles and code not in missing]
    measured = len(unlabelled) > MOST_LABELLED_VALUES or (len(unlabelled) > 7 and all(map(is_number, unlabelled)))
    texts = []
    for code in codes:
        title = titles.get(code) or code
        if code in missing or (measured and re.search(r"(?i)missing|unknown|^not |refused", title)):
            texts.append(f"{DECLARED_MISSING} {titles.get(code, '')}".strip())
        else:
            texts.append(code if measured else title)
    return texts
