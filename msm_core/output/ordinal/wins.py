"""The win odds and the utility-weighted mRS: two summaries of the whole scale that need no proportional odds."""

import numpy as np
import pandas as pd

from msm_core.analysis.compare.models import Effect
from msm_core.analysis.ordinal.utility import Utilities
from msm_core.analysis.ordinal.wins import Wins
from msm_core.errors import FitError
from msm_core.output.beside_headline import beside_whole_scale
from msm_core.output.chart_style import CONTROL, TREATED
from msm_core.output.ordinal.bars import Bars, score_bars, score_colours
from msm_core.output.ordinal.findings import UNSETTLED, ratio_figures, unsettled
from msm_core.output.ordinal.pieces import accounting, band_label, death_method, odds_forest, standardising_method
from msm_core.output.section import Figure, Section, Table
from msm_core.output.tables import ratio_headings
from msm_core.phrases import distinct_names, p_text, quoted

TIE_COLOUR = "#b9bec8"
MOST_STRATA_DRAWN = 12


def wins_section(wins: Wins) -> Section:
    scores, result, study = wins.scores, wins.result, wins.scores.study
    overall, effect = result.overall, wins.effect(result.overall)
    if not effect.estimable:
        raise FitError(" ".join(result.notes) or "Too few patients inform the win odds. Choose another visit.")
    control, treated = study.group_names
    parts, colours = [f"Better with {treated}", "Tied", f"Better with {control}"], [TREATED, TIE_COLOUR, CONTROL]
    shares = np.array([[overall.wins, 1 - overall.wins - overall.losses, overall.losses]])
    figures = [Figure("Pairs won, tied and lost", Bars(["All pairs"], parts, colours).chart(shares))]
    labels = [*(band_label(wins.strata or "", str(pairs.label)) for pairs in result.strata), "Overall"]
    if 0 < len(result.strata) <= MOST_STRATA_DRAWN:
        rows = [
            (label, "Overall" if pairs is overall else "Stratum", wins.effect(pairs))
            for label, pairs in zip(labels, (*result.strata, overall), strict=True)
        ]
        figures.append(Figure("Win odds by stratum", odds_forest(rows, f"Win odds (above 1 favours {treated})")))
    tidy, headings = result.tidy(), ratio_headings(study.confidence)
    table = pd.DataFrame(
        {"Patients paired": labels, "Patients": tidy["patients"]}
        | {f"{name.capitalize()} %": (100 * tidy[name]).round(1) for name in ("wins", "ties", "losses")}
        | {"Win odds": tidy["estimate"], **{headings[end]: tidy[end] for end in ("conf_low", "conf_high")}}
        | {"p": tidy["p_value"]}
    )
    within = f" in the same stratum of {quoted(wins.strata)}" if wins.strata else ""
    pooling = (
        " Strata are pooled by the inverse variance of their log odds, unless a warning says otherwise. A number is "
        "split at its tertiles, and patients with no value form a stratum."
    )
    return Section(
        title="Win odds",
        lead=_wins_sentence(wins, effect),
        aside=beside_whole_scale(study, "The win odds compare any two scores, of those who were scored."),
        figures=tuple(figures),
        legend=tuple(zip(parts, colours, strict=True)),
        caption=f"Every patient given {treated} is paired with every patient given {control}{within}. The win odds "
        f"are wins over losses, with half the ties added to each. Above 1 favours {treated}.",
        points=(
            *_needed_sentence(wins, effect),
            *_homogeneity_sentence(wins),
            scores.who_counts(wins.visit, result.rows),
        ),
        tables=(Table("Wins, ties and losses", table, folded=True), *accounting(scores)),
        warnings=(*scores.warnings_at(wins.visit), *result.notes),
        method="The variance comes from each patient's placement among the other arm, and the interval is on the log "
        "scale. The number needed to treat is 1 / (wins - losses). It compares different patients, so it is not the "
        f"share whom treatment helps.{pooling * bool(wins.strata)}{standardising_method(scores)}{death_method(scores)}",
    )


def _wins_sentence(wins: Wins, effect: Effect) -> str:
    study, pairs, when = wins.scores.study, wins.result.overall, wins.scores.when(wins.visit)
    figures = f"win odds {ratio_figures(effect)}"
    if unsettled(study):
        return f"At {when}, {study.group_names[1]} against {study.group_names[0]}: {figures}. {UNSETTLED}"
    return (
        f"At {when}, in 100 pairs of one patient from each arm, the one given {study.group_names[1]} was better off "
        f"in {100 * pairs.wins:.0f} and worse off in {100 * pairs.losses:.0f}: {figures}."
    )


def _needed_sentence(wins: Wins, effect: Effect) -> list[str]:
    study = wins.scores.study
    if unsettled(study):
        return []
    net, low, high = ((odds - 1) / (odds + 1) for odds in (effect.ratio, effect.conf_low, effect.conf_high))
    if not study.confidence.clear(effect.p_value):
        return [
            f"The data allow from {-100 * low:.1f} more losses than wins in 100 pairs to {100 * high:.1f} more wins "
            "than losses, so no number needed to treat is given."
        ]
    fewest, most = sorted([1 / abs(low), 1 / abs(high)])
    kind, balance = ("treat", "win than loss") if net > 0 else ("harm", "loss than win")
    return [
        f"Number needed to {kind}, on the whole scale: {1 / abs(net):,.1f} ({fewest:,.1f} to {most:,.1f}). That many "
        f"patients given {study.group_names[1]} yield one more {balance}."
    ]


def _homogeneity_sentence(wins: Wins) -> list[str]:
    test = wins.result.homogeneity
    if not test.degrees:
        return []
    figures = f"homogeneity test, {p_text(test.p_value)}"
    if wins.scores.study.confidence.clear(test.p_value):
        return [f"The win odds differ between the strata ({figures}), so the overall figure is only an average."]
    return [f"The strata do not clearly differ ({figures}), though this test often misses a real difference."]


def utility_section(found: Utilities) -> Section:
    scores, study, visit = found.scores, found.scores.study, found.visit
    control, treated = study.group_names
    figures = f"{found.difference:+.3f} ({found.conf_low:+.3f} to {found.conf_high:+.3f}), {p_text(found.p_value)}"
    mean = "standardised mean" if scores.covariates else "mean"
    lead = (
        f"The {mean} utility at {scores.when(visit)} was {found.means[1]:.3f} with {treated} and {found.means[0]:.3f} "
        f"with {control}: difference {figures}."
    )
    table = pd.DataFrame(
        zip(scores.names, found.weights, *(100 * found.shares).round(1), strict=True),
        columns=distinct_names(["State", "Weight", f"{control} %", f"{treated} %"]),
    )
    source = "those of Chaisinanunkul and others (2015)" if found.published else "your own"
    weighted = [f"{name} = {weight:g}" for name, weight in zip(scores.names, found.weights, strict=True)]
    return Section(
        title="Utility-weighted mRS",
        lead=f"{lead} {UNSETTLED}" if unsettled(study) else lead,
        aside=beside_whole_scale(study, "Here every state has a value, and only those who were scored count."),
        figures=(score_bars(scores, visit, found.shares),),
        legend=tuple(zip(weighted, score_colours(scores), strict=True)),
        caption="A state's utility is what it is worth to patients: 1 is full health and 0 is as bad as death. A step "
        "between two states counts for as much as their weights differ.",
        points=(f"The weights are {source}.", scores.who_counts(visit)),
        tables=(Table("Weights and shares", table, folded=True), *accounting(scores)),
        warnings=(*scores.warnings_at(visit), *found.notes),
        method=f"A difference in mean utility ({', '.join(weighted)}), with a robust standard error and a t interval "
        f"at {study.confidence}.{standardising_method(scores)}{death_method(scores)}",
    )
