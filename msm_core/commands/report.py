"""`msm-explorer report`: the report and its companions, without a browser."""

from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any

import typer

from msm_core.commands.analyse import open_study
from msm_core.commands.compare import with_analysis_flags, with_flags
from msm_core.errors import InputError
from msm_core.phrases import quoted
from msm_core.reading.table import read_bytes

WORD, HTML = ".docx", (".html", ".htm", "")


@with_analysis_flags
def report(
    file: Annotated[Path, typer.Argument(help="The trial's data.")],
    settings: Annotated[Path | None, typer.Option(help="Settings saved from the dashboard.")] = None,
    out: Annotated[Path, typer.Option(help="The report to write: .html, or .docx for Word.")] = Path("report.html"),
    extras: Annotated[
        Path | None, typer.Option(help="A folder for the workbook, the charts, the analysis data and the R script.")
    ] = None,
    **options: Any,
) -> None:
    """Write a report that opens with the answer, as one HTML file or for Word."""
    # Charts and templates are slow to import, and no other command needs them.
    from msm_core.output.report.bundle import COMPANIONS, companions
    from msm_core.output.report.contents import DataFile, build_report
    from msm_core.output.report.document import report_html
    from msm_core.output.report.images import draw_all
    from msm_core.output.report.word import report_docx

    patient_file, ending = options.get("patient_file"), out.suffix.lower()
    _refuse_overwriting([out, *(extras / name for name in COMPANIONS if extras)], [file, settings, patient_file])
    if ending not in (WORD, *HTML):
        raise InputError(
            f"A report cannot be written as {quoted(out.suffix)}. End its name with .html, or .docx for Word. "
            "Either prints to PDF."
        )
    data = DataFile(file.name, read_bytes(file), patient_content=read_bytes(patient_file) if patient_file else None)
    try:
        study, chosen = open_study(data.content, settings, options | {"patient_file": data.patient_content})
    except InputError as refusal:
        raise with_flags(refusal) from None
    contents = build_report(study, chosen, data)
    drawings = draw_all(contents.sections)
    failures = [drawing.failure for drawing in drawings.values() if drawing.failure]
    for sentence in (*study.trial.audit.notes, *contents.warnings, *failures):
        typer.echo(sentence, err=True)
    _write(out, report_docx(contents, drawings) if ending == WORD else report_html(contents, drawings).encode())
    if extras:
        for name, made in companions(study, contents).items():
            _write(extras / name, made)


def _refuse_overwriting(outputs: Iterable[Path], inputs: Iterable[Path | None]) -> None:
    taken = {path.resolve() for path in inputs if path}
    for path in outputs:
        if path.resolve() in taken:
            raise InputError(f"{quoted(path)} is one of the input files. Choose another name or folder to write to.")


def _write(path: Path, content: bytes) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
    except OSError as error:
        raise InputError(
            f"{quoted(path)} cannot be written: {error.strerror}. Close it if it is open, or choose another place."
        ) from None
    typer.echo(f"Wrote {path}", err=True)
