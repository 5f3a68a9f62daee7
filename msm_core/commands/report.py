"""`msm-explorer report`: the report and its companions, without a browser."""

from pathlib import Path
from typing import Annotated

import typer

from msm_core.errors import InputError
from msm_core.phrases import quoted


def report(
    file: Annotated[Path, typer.Argument(help="The trial's data.")],
    settings: Annotated[Path | None, typer.Option(help="Settings saved from the dashboard.")] = None,
    out: Annotated[Path, typer.Option(help="The HTML report to write.")] = Path("report.html"),
    patient_file: Annotated[Path | None, typer.Option(help="A second file, of patient-level columns.")] = None,
    extras: Annotated[
        Path | None, typer.Option(help="A folder for the workbook, the charts, the analysis data and the R script.")
    ] = None,
) -> None:
    """Write one self-contained HTML report of the three models."""
    # Charts and templates are slow to import, and no other command needs them.
    from msm_core.analysis.opening import open_trial
    from msm_core.analysis.saved_settings import confirm_fit, read_settings
    from msm_core.analysis.settings import Settings
    from msm_core.analysis.study import Study
    from msm_core.output.report.bundle import companions
    from msm_core.output.report.contents import DataFile, build_report
    from msm_core.output.report.document import report_html
    from msm_core.reading.table import read_bytes
    from msm_core.trial.audit import Question

    if out.resolve() in [path.resolve() for path in (file, settings, patient_file) if path]:
        raise InputError(f"{quoted(out)} is one of the input files. Choose another name for the report.")
    data = DataFile(file.name, read_bytes(file), patient_content=read_bytes(patient_file) if patient_file else None)
    chosen = read_settings(read_bytes(settings)) if settings else Settings()
    try:
        study = Study(open_trial(data.content, chosen, data.patient_content), chosen.for_study())
    except Question as question:
        raise InputError(f"{question} Settle it on the dashboard's Data page, and save the settings.") from None
    confirm_fit(study)
    contents = build_report(study, chosen, data)
    for sentence in (*study.trial.audit.notes, *contents.warnings):
        typer.echo(sentence, err=True)
    files = {out: report_html(contents).encode()}
    if extras:
        files |= {extras / name: made for name, made in companions(study, contents).items()}
    for path, made in files.items():
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(made)
        except OSError as error:
            raise InputError(f"{quoted(path)} cannot be written: {error.strerror}. Choose another place.") from None
        typer.echo(f"Wrote {path}", err=True)
