"""Pictures, tables and sentences that several of the ordinal sections use."""

from collections.abc import Iterable, Mapping

import pandas as pd

from msm_core.analysis.compare.models import Effect
from msm_core.analysis.ordinal.bands import BASELINE_STATE
from msm_core.analysis.ordinal.grid import Scores
from msm_core.analysis.ordinal.scores import death_rules
from msm_core.inference.result import Fit
from msm_core.output.chart_style import Chart
from msm_core.output.forest import forest_chart
from msm_core.output.section import Table
from msm_core.output.tables import ratio_headings
from msm_core.phrases import distinct_names, first_few

ForestRow = tuple[str, str, Effect]
"""A label, a series and an odds ratio."""


def in_arm(title: str, arm: str | None) -> str:
    return f"{title}: {arm}" if arm else title


def arms_together(title: str, tables: Mapping[str | None, pd.DataFrame]) -> Table:
    """One folded table from that of each arm, or from the one under None for everyone."""
    if None in tables:
        return Table(title, tables[None], folded=True)
    rows = pd.concat(tables)
    arm, rows = rows.index.get_level_values(0), rows.reset_index(drop=True)
    rows.insert(0, distinct_names([*rows.columns, "Arm"])[-1], arm)
    return Table(title, rows, folded=True)


def band_label(column: str, band: str) -> str:
    return f"{band} at baseline" if column == BASELINE_STATE else f"{column} {band}"


def odds_forest(rows: Iterable[ForestRow], title: str) -> Chart:
    figures = [(label, series, effect.ratio, effect.conf_low, effect.conf_high) for label, series, effect in rows]
    table = pd.DataFrame(figures, columns=["label", "series", "ratio", "conf_low", "conf_high"])
    return forest_chart(table.assign(label=distinct_names(list(table["label"]))), title)


def odds_table(fit: Fit) -> pd.DataFrame:
    headings = ratio_headings(fit.confidence) | {"term": "Term", "cut": "Cut below", "estimate": "Odds ratio"}
    return fit.tidy(exponentiate=True).drop(columns="std_error").rename(columns=headings | {"p_value": "p"})


def accounting(scores: Scores) -> tuple[Table, ...]:
    """Who and what was left out, if anything was."""
    return (Table("What was left out", pd.DataFrame({"Note": scores.notes}), folded=True),) * bool(scores.notes)


def death_method(scores: Scores) -> str:
    wording = death_rules(scores.study).get(scores.death)
    if wording is None:
        return ""
    what = "Death" if scores.scale.known_death else f"The final state, {scores.scale.names[-1]},"
    what += ", which the file records outside the score," * scores.scale.death_is_added
    carried = ", at every later visit too" * (scores.death in ("worst", "merged") and len(scores.follow_up) > 1)
    return f" {what} is handled thus: {wording[0].lower()}{wording[1:]}{carried}."


def standardising_method(scores: Scores) -> str:
    if not scores.covariates:
        return ""
    return (
        f" Each arm is standardised to the mix of {first_few(scores.covariates, 12)} in both together: "
        "a patient is weighted by the inverse of the chance of their arm, from a logistic model."
    )
