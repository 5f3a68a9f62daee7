"""`msm-explorer report`: the report and its companions, without a browser."""

from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any

import typer

from msm_core.commands.compare import with_analysis_flags
from msm_core.commands.options import with_flags
from msm_core.commands.terminal import write_file
from msm_core.errors import InputError
from msm_core.phrases import counted, quoted

WORD, SLIDES, PROJECT, HTML = ".docx", ".pptx", ".msm", (".html", ".htm", "")


@with_analysis_flags
def report(
    file: Annotated[Path, typer.Argument(help="The trial's data, or a project file.")],
    settings: Annotated[Path | None, typer.Option(help="Settings saved from the dashboard.")] = None,
    out: Annotated[Path, typer.Option(help="What to write: .html, .docx, .pptx, or .msm for a project.")] = Path(
        "report.html"
    ),
    extras: Annotated[
        Path | None, typer.Option(help="A folder for the workbook, the charts, the analysis data and the R script.")
    ] = None,
    **options: Any,
) -> None:
    """Write a short paper with its supplement, as HTML or for Word; or its slides; or a project file."""
    from msm_core.commands.opening import open_source
    from msm_core.output.report.bundle import COMPANIONS, companions
    from msm_core.output.report.contents import build_report
    from msm_core.output.report.document import report_html
    from msm_core.output.report.drawings import draw_all, failures
    from msm_core.output.report.images import ChartError
    from msm_core.output.report.project import HOLDS_PATIENT_DATA, project_bytes
    from msm_core.output.report.slides import report_pptx
    from msm_core.output.report.word import report_docx

    patient_file, ending = options.get("patient_file"), out.suffix.lower()
    _refuse_overwriting([out, *(extras / name for name in COMPANIONS if extras)], [file, settings, patient_file])
    if ending not in (WORD, SLIDES, PROJECT, *HTML):
        raise InputError(
            f"A report cannot be written as {quoted(out.suffix)}. End its name with .html, or .docx for Word. "
            "Either prints to PDF. For slides, use .pptx."
        )
    try:
        opened = open_source(file, settings, options)
    except InputError as refusal:
        raise with_flags(refusal) from None
    study, project = opened.study, opened.project()
    if ending == PROJECT:
        _write(out, project_bytes(project))
        typer.echo(HOLDS_PATIENT_DATA, err=True)
        return
    contents = build_report(study, opened.settings, project.file, project.entries)
    drawings = draw_all([part.section for part in (contents.results if ending == SLIDES else contents.parts)])
    for sentence in (*study.trial.audit.notes, *contents.warnings):
        typer.echo(sentence, err=True)
    writer = {WORD: report_docx, SLIDES: report_pptx}.get(ending)
    _write(out, writer(contents, drawings) if writer else report_html(contents, drawings).encode())
    if extras:
        for name, made in companions(study, contents).items():
            _write(extras / name, made)
    if undrawn := failures(drawings):
        raise ChartError(
            f"The report was written, but lacks {counted(len(undrawn), 'figure')}. {undrawn[0]} Run it again."
        )


def _refuse_overwriting(outputs: Iterable[Path], inputs: Iterable[Path | None]) -> None:
    taken = {path.resolve() for path in inputs if path}
    for path in outputs:
        if path.resolve() in taken:
            raise InputError(f"{quoted(path)} is one of the input files. Choose another name or folder to write to.")


def _write(path: Path, content: bytes) -> None:
    write_file(path, content)
    typer.echo(f"Wrote {path}", err=True)
