"""Odds ratios across the scale at one visit."""

import numpy as np
import pandas as pd

from msm_core.analysis.compare.models import Effect
from msm_core.analysis.ordinal.shift import (
    ADJACENT,
    CONTINUATION,
    MULTINOMIAL,
    PARTIAL,
    PROPORTIONAL,
    Shift,
    fit_alternatives,
    nested_p,
    odds_ratios,
)
from msm_core.analysis.ordinal.sliding import Sliding
from msm_core.analysis.study import TREATMENT
from msm_core.output.beside_headline import beside_whole_scale
from msm_core.output.chart_style import state_colours
from msm_core.output.ordinal.bars import Bars
from msm_core.output.ordinal.findings import (
    alternatives_sentence,
    brant_sentence,
    contrast,
    odds_sentence,
    shift_sentence,
    sparse_warnings,
)
from msm_core.output.ordinal.pieces import accounting, band_label, death_method, odds_forest, odds_table
from msm_core.output.section import Figure, Section, Table
from msm_core.phrases import p_text, percent
from msm_core.regression.ordered_outcome import OrdinalFit

COMPARES = {
    PROPORTIONAL: "Worse against better, alike at every cut",
    PARTIAL: "Worse against better, cut by cut",
    CONTINUATION: "Going beyond a state, once it is reached",
    ADJACENT: "A state against the next better one",
    MULTINOMIAL: "Each state against the best, ignoring order",
}


def shift_section(shift: Shift) -> Section:
    scores, term, cuts = shift.scores, shift.term, shift.every_cut
    (common,) = odds_ratios(shift.common, term)
    rows = [(scores.or_worse(cut), "Cut", effect) for cut, effect in _by_cut(cuts, term)]
    tests = {name: cuts.test_equal_cuts([name]) for name in dict.fromkeys(cuts.terms)}
    if len(tests) > 1:
        tests["All terms together"] = cuts.test_equal_cuts()
    brant = pd.DataFrame(
        [(name, test.statistic, test.degrees, test.p_value) for name, test in tests.items()],
        columns=["Term", "Chi-squared", "Degrees of freedom", "p"],
    )
    chart = odds_forest(
        [*rows, ("Common to all cuts", "Common", common)], f"Odds ratio, {contrast(scores.study, term)}"
    )
    return Section(
        title="The shift across the whole scale",
        lead=shift_sentence(shift),
        aside=beside_whole_scale(scores.study, "The shift averages over every cut, among those who were scored."),
        figures=(Figure("The odds ratio at every cut", chart),),
        caption="Each row splits the scale in two at another place. Below 1 means lower odds of the worse side. "
        f"Lines are {scores.study.confidence} intervals.",
        points=(brant_sentence(shift), scores.who_counts(shift.visit)),
        tables=(
            Table("Common odds ratios", odds_table(shift.common), folded=True),
            Table("Odds ratios at every cut", odds_table(cuts), folded=True),
            Table("Brant test of proportional odds", brant, folded=True),
            *accounting(scores),
        ),
        warnings=tuple(
            dict.fromkeys([*scores.warnings_at(shift.visit), *shift.common.notes, *cuts.notes, *sparse_warnings(shift)])
        ),
        method="The common odds ratio is from a proportional-odds model, logit P(state > k) = a(k) + b·x, by maximum "
        "likelihood. Each cut has a logistic model of its own, and the Brant test is a Wald test that their slopes "
        f"are equal, allowing for the patients they share.{death_method(scores)}",
    )


def _by_cut(fit: OrdinalFit, term: str) -> list[tuple[object, Effect]]:
    """A term that was left out of the fit has no cuts, but its rows are still drawn, empty."""
    effects = odds_ratios(fit, term)
    cuts = fit.categories[1:]
    return list(zip(cuts, effects if len(effects) == len(cuts) else [Effect()] * len(cuts), strict=True))


def alternatives_section(shift: Shift) -> Section:
    scores, term, title = shift.scores, shift.term, "Other models of the scale"
    if len(shift.common.categories) == 2:
        return Section(title, "With only two states, every model of the scale is the same logistic model.")
    fits = fit_alternatives(shift)
    usable = {name: fit for name, fit in fits.items() if fit.converged}
    rows = [
        (name, name, odds_ratios(usable[name], term)[0])
        for name in (PROPORTIONAL, CONTINUATION, ADJACENT)
        if name in usable
    ]
    if PARTIAL in usable:
        rows += [(f"Partial: {scores.or_worse(cut)}", PARTIAL, effect) for cut, effect in _by_cut(fits[PARTIAL], term)]
    if MULTINOMIAL in usable:
        best = shift.common.categories[0]
        rows += [(f"Multinomial: {cut} against {best}", MULTINOMIAL, e) for cut, e in _by_cut(fits[MULTINOMIAL], term)]
    table = pd.DataFrame(
        [
            (name, COMPARES[name], fit.parameters, round(fit.loglik, 1), round(fit.aic, 1))
            for name, fit in usable.items()
        ],
        columns=["Model", "Its odds ratio compares", "Parameters", "Log-likelihood", "AIC"],
    )
    test = p_text(nested_p(fits[PROPORTIONAL], fits[PARTIAL]))
    return Section(
        title=title,
        lead=alternatives_sentence(fits),
        figures=(
            Figure("Odds ratios from each model", odds_forest(rows, f"Odds ratio, {contrast(scores.study, term)}")),
        ),
        caption="Each model's odds ratio answers a different question, so compare their direction and not their size. "
        "AIC weighs fit against complexity, and lower is better.",
        points=(f"Partial against proportional odds, by likelihood ratio: {test}.",) * (PARTIAL in usable),
        tables=(Table("How well each model fits", table),),
        warnings=(
            *scores.warnings,
            *(f"{name}: {note}" for name, fit in fits.items() for note in fit.notes if note not in shift.common.notes),
        ),
        method=f"All are fitted by maximum likelihood to the same patients at {scores.when(shift.visit)}. The partial "
        "model frees only the effect shown. Continuation ratio: logit P(state > k | state ≥ k) = a(k) + b·x. Adjacent "
        "category: log P(k + 1) / P(k) = a(k) + b·x. Multinomial: log P(k) / P(best) = a(k) + b(k)·x.",
    )


def sliding_section(sliding: Sliding) -> Section:
    scores, bands, study = sliding.scores, sliding.bands, sliding.scores.study
    labels = [band_label(bands.column, name) for name in bands.names]
    poor = [scores.or_worse(scores.names[cut + 1]) for cut in bands.worst_good]
    outcome = f"a poor outcome for one's band at {scores.when(sliding.visit)}"
    totals = sliding.counts.sum(axis=0)
    if study.arms:
        lead = odds_sentence(study, TREATMENT, sliding.overall, outcome)
        rows = [
            (f"{label}: {cut}", "Band", effect)
            for label, cut, effect in zip(labels, poor, sliding.by_band, strict=True)
        ]
        chart = odds_forest([*rows, ("All bands", "All", sliding.overall)], f"Odds ratio, {study.arms.contrast}")
        caption = (
            "Patients are banded by their outlook at baseline, and each band has its own bar for a good outcome. Each "
            "row names a band and its poor outcome. Below 1 means lower odds of it; "
            f"lines are {study.confidence} intervals."
        )
        figure = Figure("Poor outcomes by band", chart)
    else:
        lead = (
            f"{percent(totals[0, 1] / max(totals.sum(), 1))} of patients had {outcome}. There are no arms to compare."
        )
        state = scores.at(sliding.visit)
        side = np.where(state < 0, state, state > np.array(bands.worst_good)[bands.band])
        bars = Bars(labels, ["Good", "Poor"], state_colours(2))
        figure = bars.of_patients("Poor outcomes by band", scores.patients, bands.band, side)
        caption = "Good outcomes are on the left of each bar, poor ones on the right."
    table = pd.DataFrame(
        [
            (label, cut, arm, good + bad, bad, round(100 * bad / (good + bad), 1) if good + bad else None)
            for label, cut, counts in zip([*labels, "All bands"], [*poor, ""], [*sliding.counts, totals], strict=True)
            for arm, (good, bad) in zip(study.group_names, counts, strict=True)
        ],
        columns=["Band", "Poor outcome", "Arm", "Patients", "Poor", "Poor %"],
    )
    unplanned = (
        "The column, bands or cuts were read off these data, with the arms pooled. In a trial report, use those in the "
        "analysis plan, and only a column known before randomisation."
    )
    return Section(
        title="Sliding dichotomy",
        lead=lead,
        aside=beside_whole_scale(study, "Here each band has its own cut, and only those who were scored count."),
        figures=(figure,),
        caption=caption,
        points=(scores.who_counts(sliding.visit, int(totals.sum())),),
        tables=(Table("Poor outcomes in each band", table), *accounting(scores)),
        warnings=(*scores.warnings_at(sliding.visit), *sliding.notes, *[unplanned] * bands.from_the_data),
        method="A patient's outcome is poor if it is worse than the cut set for their band at baseline. The odds "
        f"ratio is from one logistic model of that outcome, with the same covariates.{death_method(scores)}",
    )
