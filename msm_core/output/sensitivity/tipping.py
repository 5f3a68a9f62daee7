"""The tipping-point map."""

from collections.abc import Mapping

import altair as alt
import numpy as np
import pandas as pd

from msm_core.analysis.sensitivity.finding import Call
from msm_core.analysis.sensitivity.imputation import CERTAIN, TippingMap
from msm_core.analysis.study import Study
from msm_core.output.chart_style import Chart, colour_by
from msm_core.output.section import Figure, Section, Table
from msm_core.output.sensitivity import answers, missing
from msm_core.output.sensitivity.pieces import INK
from msm_core.phrases import counted, p_text, with_interval

FILLS: dict[Call, str] = {
    "treated": "#a5cdea",
    "within margin": "#a5cdea",
    "neither": "#e4e6ea",
    "beyond margin": "#e4e6ea",
    "control": "#f2cd99",
    "failed": "#eab0a4",
}
"""Pale shades of the treated arm's colour, of grey and of the control's, and one for failure."""


def tipping_section(study: Study, tipping: TippingMap) -> Section:
    record, plain = tipping.record, tipping.findings[0]
    asking, differs = record.asked, missing.how_it_differs(study, record, tipping.method)
    wording = answers.interval_words if differs else answers.verdict_words
    calls = [finding.call for finding in tipping.findings]
    words = {call: wording(asking, call) for call in FILLS if call in calls}
    legend = {text[0].upper() + text[1:]: FILLS[call] for call, text in words.items()}
    rows = tipping.cells.assign(
        control=tipping.cells["control_shift"].map(_labels(tipping, 0)),
        treated=tipping.cells["treated_shift"].map(_labels(tipping, 1)),
        call=calls,
        verdict=[dict(zip(words, legend, strict=True))[call] for call in calls],
    )
    lead, rest = _findings(tipping, rows, words)
    failures = pd.Series([finding.note for finding in tipping.findings if not finding.answered]).value_counts()
    worse, treated = _worse(asking), study.group_names[1]
    return Section(
        title="Tipping point",
        lead=f"{differs} {lead}" if differs else lead,
        aside=rest,
        alerts=(*answers.cautions(study), *missing.uncounted_losses(record)),
        legend=tuple(legend.items()),
        figures=(Figure("Tipping-point map", _chart(tipping, rows, legend)),),
        caption=f"Each cell is how many more in 100 {answers.asked(asking, tipping.method)} with {treated}. "
        f"“×5 (40%)” means that each missing patient's odds of {worse} are five times those predicted, so that 40% of "
        "them have that outcome. The outlined cell is plain imputation, and only worse fates are tried.",
        points=(
            missing.who_is_missing(study, *tipping.uncertain)
            + f" Imputed with no shift, {answers.risks_text(asking, plain, tipping.method)}." * plain.answered,
            *missing.record_points(study, record),
        ),
        tables=(_table(study, tipping, rows),),
        warnings=(*(f"{counted(count, 'cell')}: {note}" for note, count in failures.items()), *tipping.notes),
        method=f"{missing.imputation_method(record, tipping.method)} Each patient's odds of {worse} were first "
        "multiplied by the arm's shift: once, however many visits were missed. Every cell uses the same random numbers "
        f"(seed {tipping.seed}) and pools {tipping.imputations} imputations by Rubin's rules.",
    )


def _worse(study: Study) -> str:
    return "not recovering" if study.event_is_good else "the event"


def _worse_shares(tipping: TippingMap, arm: int) -> dict[float, float]:
    shares = 1 - tipping.shares[arm] if tipping.record.asked.event_is_good else tipping.shares[arm]
    return dict(zip(tipping.shifts, shares, strict=True))


def _table(study: Study, tipping: TippingMap, rows: pd.DataFrame) -> Table:
    headings = {"control": "Control: shift", "treated": "Treated: shift", "verdict": "Verdict"}
    table = answers.in_hundreds(study, rows[[*headings, *answers.answer_headings(study)]]).rename(columns=headings)
    if tipping.model:
        ratios = rows[["note", "ratio", "conf_low", "conf_high"]].to_numpy()
        title = missing.ratio_title(study, tipping.model, tipping.outcome)
        table[title] = [note or with_interval(*row) for note, *row in ratios]
    return Table("Every cell of the map", table, folded=True)


def _labels(tipping: TippingMap, arm: int) -> dict[float, str]:
    return {
        shift: ("All" if shift == CERTAIN else f"×{shift:g}") + (f" ({share:.0%})" if np.isfinite(share) else "")
        for shift, share in _worse_shares(tipping, arm).items()
    }


def _findings(tipping: TippingMap, rows: pd.DataFrame, words: Mapping[Call, str]) -> tuple[str, str]:
    """The lead, and what follows it."""
    plain = tipping.findings[0]
    if not plain.answered:
        return f"There is no result to overturn. {plain.note}", ""
    opening = f"Plain imputation finds {words[plain.call]}."
    arms = sorted(
        (_one_arm(tipping, rows, arm, words) for arm in (1, 0) if tipping.uncertain[arm]), key=lambda one: one[0]
    )
    sentences = [sentence for _, sentence in arms]
    if np.isfinite(arms[0][0]):
        return f"{opening} {sentences[0]}", " ".join(sentences[1:])
    others, failed = int((~rows["call"].isin([plain.call, "failed"])).sum()), int((rows["call"] == "failed").sum())
    if others:
        return (
            f"{opening} Neither arm's shift alone overturns it, yet it differs in {counted(others, 'cell')}.",
            "",
        )
    return f"{opening} So does every cell of the map{' that could be analysed' * bool(failed)}.", " ".join(sentences)


def _one_arm(tipping: TippingMap, rows: pd.DataFrame, arm: int, words: Mapping[Call, str]) -> tuple[float, str]:
    """The least shift of this arm alone that changes the verdict, or infinity; and a sentence on it."""
    study = tipping.record.asked
    who, worse = (
        f"the {counted(tipping.uncertain[arm], 'missing patient')} with {study.group_names[arm]}",
        _worse(study),
    )
    own, other = ("treated_shift", "control_shift") if arm else ("control_shift", "treated_shift")
    line = rows[(rows[other] == 1) & (rows[own] >= 1) & (rows["call"] != "failed")].sort_values(own)
    shares, tipped = _worse_shares(tipping, arm), line[line["call"] != line["call"].iloc[0]]
    had = "failed to recover" if study.event_is_good else "had the event"
    if tipped.empty:
        most = line[own].max()
        extent = f"all {had}" if most == CERTAIN else f"had {most:g} times the predicted odds of {worse}"
        return np.inf, f"It would stand even if {who} {extent}."
    shift = tipped[own].iloc[0]
    held = line[own][line[own] < shift].max()
    odds = f"over {held:g}" if shift == CERTAIN else f"{held:g} to {shift:g}"
    found = words[tipped["call"].iloc[0]]
    return shift, (
        f"It would find {found} at some point between {shares[held]:.0%} and {shares[shift]:.0%} of {who} having "
        f"{had}. That is {odds} times the predicted odds, which give {shares[1]:.0%}."
    )


def _chart(tipping: TippingMap, rows: pd.DataFrame, legend: dict[str, str]) -> Chart:
    study = tipping.record.asked
    rows = rows[["control", "treated", "verdict"]].assign(
        gap=[f"{100 * gap:+z.1f}".replace("-", "−") if np.isfinite(gap) else "failed" for gap in rows["difference"]],
        p=[p_text(p_value) for p_value in rows["difference_p"]],
        detail=[finding.note or answers.gap_text(finding) for finding in tipping.findings],
    )
    control, treated = ([label for _, label in sorted(_labels(tipping, arm).items())] for arm in (0, 1))
    titles = [f"Missing patients with {name}: odds of {_worse(study)}" for name in study.group_names]
    x = alt.X("treated:N", scale=alt.Scale(domain=treated), axis=alt.Axis(title=titles[1], labelAngle=0))
    y = alt.Y("control:N", scale=alt.Scale(domain=control[::-1]), axis=alt.Axis(title=titles[0]))
    base = alt.Chart(rows).encode(x=x, y=y, tooltip=["verdict:N", "detail:N", "p:N"])
    return alt.layer(
        base.mark_rect(stroke="white").encode(
            color=colour_by("verdict", list(legend), list(legend.values()), legend=False)
        ),
        alt.Chart(rows.head(1)).mark_rect(fillOpacity=0, stroke=INK, strokeWidth=2).encode(x=x, y=y),
        base.mark_text(dy=-7, fontSize=alt.expr("width < 480 ? 9 : 13"), fontWeight="bold", color=INK).encode(
            text=alt.Text("gap:N")
        ),
        base.mark_text(dy=9, fontSize=11, opacity=alt.expr("width < 480 ? 0 : 1"), color=INK).encode(
            text=alt.Text("p:N")
        ),
    ).properties(height=46 * len(control) + 80)
