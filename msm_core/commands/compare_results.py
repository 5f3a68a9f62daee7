"""What `msm-explorer compare` prints."""

import typer

from msm_core.analysis.compare.models import MODEL_TITLES, cox_cluster, fit_level
from msm_core.analysis.compare.verdict import verdict
from msm_core.analysis.study import Study
from msm_core.commands.analyse import Analysis
from msm_core.commands.options import how_to_settle
from msm_core.errors import InputError
from msm_core.output.compare.alerts import warnings
from msm_core.output.compare.findings import ordinary_cox_note
from msm_core.output.tables import csv_text, plain_text
from msm_core.phrases import counted


def print_results(study: Study, output: str, show: str | None) -> None:
    result = Analysis(study)
    _describe(study, with_ratios=show != "answers")
    if output == "table":
        parts = [repr(result)] * (show != "ratios") + ([plain_text(result.ratios)] if show != "answers" else [])
        typer.echo("\n\n".join(parts))
    else:
        _say(result.headline, *warnings(study))
        table = result.answers if show == "answers" else result.ratios
        typer.echo(csv_text(table) if output == "csv" else table.to_json(orient="records", indent=2) + "\n", nl=False)
    if not any(fitted.patients for fitted in fit_level(study, "patient")) or (
        verdict(study).event.risks is None and all(fitted.fit is None for fitted in fit_level(study, "patient"))
    ):
        raise InputError(f"Nobody can be analysed. {verdict(study).event.failure}")


def _describe(study: Study, with_ratios: bool) -> None:
    _say(*study.trial.notes, *(f"Open question: {q} {how_to_settle(q.keywords)}" for q in study.open_questions))
    if study.arms:
        _say(*study.arms.assumptions, *[how_to_settle(study.arms.open_keywords)] * bool(study.arms.open_keywords))
        _say(f"Ratios are for {study.arms.contrast}.")
    _say(f"States, from best to worst: {', '.join(study.states.names)}.")
    _say(*(f"{e.reason}: left out {counted(len(e.patients), 'patient')}." for e in study.exclusions if len(e.patients)))
    for level in study.levels if with_ratios else study.levels[:1]:
        panel = study.panel(level)
        _say(*panel.notes)
        for result in fit_level(study, level):
            left_out = [e for e in (*panel.exclusions, *result.sample.exclusions) if len(e.patients)]
            sentences = [f"{e.reason}: left out {counted(len(e.patients), level)}." for e in left_out]
            if result.model == "cox" and result.fit and cox_cluster(study, level) is None:
                sentences.append(ordinary_cox_note(study))
            title = f"{MODEL_TITLES[result.model]}, {level} level ({result.sample.outcome})."
            _say(" ".join([title, *sentences, *result.warnings, result.failure or ""]).strip())


def _say(*sentences: str) -> None:
    for sentence in sentences:
        typer.echo(sentence, err=True)
