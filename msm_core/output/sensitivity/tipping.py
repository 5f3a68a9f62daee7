"""The tipping-point map."""

import altair as alt
import numpy as np
import pandas as pd

from msm_core.analysis.compare.models import MODEL_TITLES
from msm_core.analysis.sensitivity.imputation import CERTAIN, TippingMap
from msm_core.analysis.study import Study
from msm_core.output.chart_style import Chart, colour_by
from msm_core.output.section import Figure, Section, Table
from msm_core.output.sensitivity.missing import IMPUTATION_METHOD
from msm_core.output.sensitivity.pieces import INK
from msm_core.output.tables import RATIO_HEADINGS
from msm_core.phrases import counted, number, p_text, with_interval

FILLS = ("#a5cdea", "#e4e6ea", "#f2cd99", "#eab0a4")
"""Pale shades of the treated arm's colour, of grey and of the control's, and one for failure."""


def tipping_section(study: Study, tipping: TippingMap) -> Section:
    control, treated = study.group_names
    cells, plain = tipping.cells, tipping.cells.iloc[0]
    verdicts = [f"Clearly favours {treated}", "No clear difference", f"Clearly favours {control}", "Failed"]
    rows = cells.assign(
        control=cells["control_shift"].map(_labels(tipping, 0)),
        treated=cells["treated_shift"].map(_labels(tipping, 1)),
        verdict=np.array(verdicts)[cells["verdict"].fillna(2).astype(int) + 1],
    )
    ratio = "odds ratio" if tipping.model == "logistic" else "hazard ratio"
    headings = {"control": "Control: shift", "treated": "Treated: shift", "verdict": "Verdict"} | RATIO_HEADINGS
    findings = [] if np.isnan(plain["ratio"]) else [_one_arm(study, tipping, arm) for arm in (1, 0)]
    findings.sort(key=lambda finding: not finding[0])
    lead = _lead(tipping, findings)
    failed = cells[cells["ratio"].isna()]
    return Section(
        title=f"Tipping point: {MODEL_TITLES[tipping.model]} model",
        lead=lead,
        legend=tuple((name, fill) for name, fill in zip(verdicts, FILLS, strict=True) if name in set(rows["verdict"])),
        figures=(Figure("Tipping-point map", _chart(study, tipping, rows, verdicts)),),
        caption=f"Each cell is the pooled {ratio} for {tipping.outcome}. “×5 (12%)” means that each missing patient's "
        "odds of the event are five times what their other visits predict, so that 12% of them have it. The outlined "
        "cell is plain imputation.",
        points=(
            f"With no shift, the {ratio} is {with_interval(*plain[['ratio', 'conf_low', 'conf_high']])}, "
            f"{p_text(plain['p_value'])}.",
            f"A missing visit leaves the outcome open for {counted(tipping.uncertain[1], 'patient')} with {treated} "
            f"and {tipping.uncertain[0]:,} with {control}.",
            *(sentence for _, sentence in findings if sentence != lead),
            *tipping.record.notes,
        ),
        tables=(Table("Every cell of the map", rows[list(headings)].rename(columns=headings), folded=True),),
        warnings=(
            *(f"{counted(count, 'cell')}: {note}" for note, count in failed["note"].value_counts().items()),
            *tipping.notes,
        ),
        method=f"{IMPUTATION_METHOD} Each patient's odds of a path that includes the event were then multiplied by the "
        "arm's shift: once, however many visits were missed. Every cell uses the same random numbers (seed "
        f"{tipping.seed}) and pools {tipping.imputations} imputations by Rubin's rules.",
    )


def _labels(tipping: TippingMap, arm: int) -> dict[float, str]:
    return {
        shift: ("All" if shift == CERTAIN else f"×{shift:g}") + (f" ({share:.0%})" if np.isfinite(share) else "")
        for shift, share in zip(tipping.shifts, tipping.shares[arm], strict=True)
    }


def _lead(tipping: TippingMap, findings: list[tuple[bool, str]]) -> str:
    verdict = tipping.cells["verdict"]
    if not findings:
        return f"There is no result to overturn. {tipping.cells['note'].iloc[0]}"
    if (verdict == verdict.iloc[0]).all():
        return "The verdict is the same all over this map: no shift of the missing patients in either arm overturns it."
    return findings[0][1]


def _one_arm(study: Study, tipping: TippingMap, arm: int) -> tuple[bool, str]:
    """Whether shifting this arm alone changes the verdict, and a sentence on when."""
    cells, name = tipping.cells, study.group_names[arm]
    own, other = ("treated_shift", "control_shift") if arm else ("control_shift", "treated_shift")
    line = cells[(cells[other] == 1) & (cells[own] >= 1)].dropna(subset="verdict").sort_values(own)
    shares = dict(zip(tipping.shifts, tipping.shares[arm], strict=True))
    tipped = line[line["verdict"] != line["verdict"].iloc[0]]
    if tipped.empty:
        most = line[own].max()
        extent = "all had the event" if most == CERTAIN else f"had {most:g} times the predicted odds of the event"
        return False, f"The verdict would stand even if the missing patients with {name} {extent}."
    shift = tipped[own].iloc[0]
    held = line[own][line[own] < shift].max()
    change = "is lost" if line["verdict"].iloc[0] else "appears"
    odds = f"beyond {held:g}" if shift == CERTAIN else f"between {held:g} and {shift:g}"
    return True, (
        f"The tipping point for the {counted(tipping.uncertain[arm], 'missing patient')} with {name} lies {odds} times "
        f"their predicted odds of the event. A clear difference {change} somewhere between {shares[held]:.0%} and "
        f"{shares[shift]:.0%} of them having it, where {shares[1]:.0%} is expected."
    )


def _chart(study: Study, tipping: TippingMap, rows: pd.DataFrame, verdicts: list[str]) -> Chart:
    rows = rows[["control", "treated", "verdict"]].assign(
        ratio=[number(ratio) if np.isfinite(ratio) else "failed" for ratio in rows["ratio"]],
        p=[p_text(p_value) for p_value in rows["p_value"]],
        detail=[note or with_interval(*row) for note, *row in rows[["note", "ratio", "conf_low", "conf_high"]].values],
    )
    control, treated = ([label for _, label in sorted(_labels(tipping, arm).items())] for arm in (0, 1))
    titles = [f"Missing patients with {name}: odds of the event" for name in study.group_names]
    x = alt.X("treated:N", scale=alt.Scale(domain=treated), axis=alt.Axis(title=titles[1], labelAngle=0))
    y = alt.Y("control:N", scale=alt.Scale(domain=control[::-1]), axis=alt.Axis(title=titles[0]))
    base = alt.Chart(rows).encode(x=x, y=y, tooltip=["verdict:N", "detail:N", "p:N"])
    return alt.layer(
        base.mark_rect(stroke="white").encode(color=colour_by("verdict", verdicts, FILLS, legend=False)),
        alt.Chart(rows.head(1)).mark_rect(fillOpacity=0, stroke=INK, strokeWidth=2).encode(x=x, y=y),
        base.mark_text(dy=-7, fontSize=13, fontWeight="bold", color=INK).encode(text="ratio:N"),
        base.mark_text(dy=9, fontSize=11, color=INK).encode(text="p:N"),
    ).properties(height=46 * len(control) + 80)
