"""Latent classes: their paths, and who is in them."""

from collections.abc import Sequence

import altair as alt
import numpy as np
import pandas as pd

from msm_core.analysis.ordinal.characteristics import Characteristic, characteristics
from msm_core.analysis.ordinal.trajectories import Trajectories, drawback
from msm_core.errors import FitError
from msm_core.output.chart_style import NEUTRAL, SERIES, Chart, colour_by, time_title
from msm_core.output.ordinal.bars import Bars
from msm_core.output.ordinal.pieces import accounting, arms_together, death_method, in_arm
from msm_core.output.section import Figure, Section
from msm_core.phrases import counted, distinct_names, p_text, percent, quoted
from msm_core.regression.incidence import pearson_test
from msm_core.regression.latent_classes import LatentClassFit

CLASS_COLOURS = (*SERIES, "#e0b400", "#3f6b35")


def trajectories_section(searches: Sequence[Trajectories], classes: int | None) -> Section:
    """Of one search among all the patients, or of one within each arm."""
    fits, first = [found.chosen(classes) for found in searches], searches[0]
    study, apart = first.scores.study, len(searches) > 1
    tables: dict[str, dict[str | None, pd.DataFrame]] = {}
    leads, lines, bars, warnings, points = [], [], [], list(first.scores.warnings), []
    for found, fit in zip(searches, fits, strict=True):
        whose = f"{found.arm}: " if found.arm else ""
        if not fit.converged:
            raise FitError(whose + " ".join(fit.notes))
        scores, names, largest = found.scores, _class_names(fit), int(fit.sizes.argmax())
        leads.append(
            f"With {f'{found.arm} and ' if found.arm else ''}{counted(fit.classes, 'class', 'classes')}, the largest "
            f"holds {fit.sizes[largest] / fit.sizes.sum():.0%} of patients. "
            f"Its likeliest state is {_path_in_words(fit, largest)}."
        )
        lines.append(Figure(in_arm("Each class's mean state over time", found.arm), _paths_chart(found, fit, names)))
        rows, row = ([found.arm], 0 * scores.group) if found.arm else (study.group_names, scores.group)
        shared_out = Bars(rows, names, CLASS_COLOURS[: fit.classes])
        bars.append(shared_out.of_patients(in_arm("Patients by class", found.arm), scores.patients, row, fit.assigned))
        traits = characteristics(scores, fit.assigned, fit.classes)
        for title, table in _tables(found, fit, traits).items():
            tables.setdefault(title, {})[found.arm] = table
        weakness = [f"{drawback(fit)}, so this number of classes is not advised."] if drawback(fit) else []
        warnings += [whose + note for note in (*weakness, *fit.notes)]
        points += [] if apart else [*_mix_sentence(found, fit), *_trait_sentence(traits)]
    if apart:
        points.append(
            "Each arm has classes of its own, numbered from best to worst. Even arms that are alike can get different "
            "classes, so a difference here is no evidence that treatment has an effect."
        )
    most = max(fits, key=lambda fit: fit.classes)
    return Section(
        title="Typical paths in each arm" if apart else "Typical paths",
        lead=" ".join(leads),
        figures=(*lines, *bars),
        per_row=len(searches),
        legend=tuple(zip(_class_names(most), CLASS_COLOURS, strict=False)),
        caption="Lines are each class's mean state under the model, and dots the mean among its patients. "
        "The bars share out patients by their likeliest class.",
        points=("Classes summarise the paths seen. They are not proof of distinct kinds of patient.", *points),
        tables=(*(arms_together(title, by_arm) for title, by_arm in tables.items()), *accounting(first.scores)),
        warnings=tuple(warnings),
        method="Latent class growth analysis: in class k, logit P(state > c at time t) = level(k) + slope(k)·t + "
        "cut(c), with visits independent within a class and no covariates. Each fit is the best of "
        f"{first.choices.starts:,} random starts (seed {first.choices.seed}) and of splits of the fit with one class "
        "less, by EM and then Newton's method. Characteristics are by each patient's likeliest class."
        f"{death_method(first.scores)}",
    )


def _class_names(fit: LatentClassFit) -> list[str]:
    return [f"Class {number}" for number in range(1, fit.classes + 1)]


def _mix_sentence(found: Trajectories, fit: LatentClassFit) -> list[str]:
    p_value = pearson_test(fit.assigned, found.scores.group)[0].p_value
    return [
        f"A test that the arms have the same mix of classes gives {p_text(p_value)}. This is exploratory: it treats "
        "each patient's likeliest class as certain."
    ] * bool(np.isfinite(p_value))


def _trait_sentence(traits: list[Characteristic]) -> list[str]:
    trait = max(traits, key=lambda trait: trait.explained, default=None)
    if trait is None or not trait.explained:
        return []
    what = (
        f"the share with {quoted(f'{trait.column}: {trait.level}')}" if trait.level else f"mean {quoted(trait.column)}"
    )
    ends = [
        f"{f'{trait.means[at]:.3g}' if trait.level is None else percent(trait.means[at])} in class {at + 1}"
        for at in (np.nanargmin(trait.means), np.nanargmax(trait.means))
    ]
    return [f"Of the characteristics tabulated, {what} varies most by class: from {ends[0]} to {ends[1]}."]


def _tables(found: Trajectories, fit: LatentClassFit, traits: list[Characteristic]) -> dict[str, pd.DataFrame]:
    scores, names = found.scores, _class_names(fit)
    arms = scores.study.group_names if scores.study.arms and not found.arm else ()
    paths = [_path_in_words(fit, position) for position in range(fit.classes)]
    figures = (fit.sizes, (100 * fit.sizes / fit.sizes.sum()).round(1), *found.by_arm(fit)[: len(arms)])
    classes = pd.DataFrame(
        zip(names, paths, *figures, np.diag(fit.mean_posteriors()).round(2), strict=True),
        columns=distinct_names(["Class", "Likeliest state", "Patients", "%", *arms, "Mean chance of belonging"]),
    )
    chances = pd.DataFrame(
        [
            (name, scores.label(time), *(100 * row).round(1))
            for name, rows in zip(names, fit.chances, strict=True)
            for time, row in zip(fit.times, rows, strict=True)
        ],
        columns=distinct_names(["Class", "Visit", *map(str, fit.categories)]),
    )
    overlap = pd.DataFrame(fit.mean_posteriors().round(3), pd.Index(names, name="Assigned to"), names).reset_index()
    lines = fit.tidy()[["term", "estimate", "std_error"]].set_axis(["Term", "Estimate", "Standard error"], axis=1)
    return {
        "The classes": classes,
        **({"Characteristics by class": _trait_table(fit, traits)} if traits else {}),
        "Chance of each state, %": chances,
        "Mean chance of belonging to each class": overlap,
        "Each class's line, in log odds": lines,
    }


def _trait_table(fit: LatentClassFit, traits: list[Characteristic]) -> pd.DataFrame:
    rows = [["Patients", *(f"{size:,}" for size in fit.sizes)]]
    for position, trait in enumerate(traits):
        cells = [_trait_cell(trait, member) for member in range(fit.classes)]
        rows.append([f"{trait.column}: {'mean (SD)' if trait.level is None else trait.level}", *cells])
        ends_column = all(later.column != trait.column for later in traits[position + 1 : position + 2])
        if ends_column and (absent := fit.sizes - trait.known).any():
            rows.append([f"{trait.column}: missing", *(f"{count:,}" for count in absent)])
    return pd.DataFrame(rows, columns=["Characteristic", *_class_names(fit)])


def _trait_cell(trait: Characteristic, member: int) -> str:
    known, mean = trait.known[member], trait.means[member]
    if not known:
        return ""
    if trait.level is not None:
        return f"{mean * known:,.0f} ({percent(mean)})"
    return f"{mean:.4g} ({trait.deviations[member]:.3g})" if known > 1 else f"{mean:.4g}"


def _path_in_words(fit: LatentClassFit, position: int) -> str:
    first, last = (fit.categories[state] for state in fit.chances[position, [0, -1]].argmax(axis=1))
    steady = len(set(fit.chances[position].argmax(axis=1))) == 1
    return f"{first} throughout" if steady else f"{first} at first and {last} in the end"


def _paths_chart(found: Trajectories, fit: LatentClassFit, names: list[str]) -> Chart:
    scores = found.scores
    place = np.array([scores.names.index(str(category)) for category in fit.categories])
    seen = pd.DataFrame(np.where(fit.scores >= 0, place[fit.scores], np.nan))
    rows = pd.DataFrame(
        {
            "class": np.repeat(names, len(fit.times)),
            "time": np.tile(fit.times, fit.classes),
            "fitted": (fit.chances @ place).ravel(),
            "observed": seen.groupby(fit.assigned).mean().reindex(range(fit.classes)).to_numpy().ravel(),
        }
    )
    scale = alt.Scale(domain=[-0.25, len(scores.names) - 0.75], nice=False, reverse=True)
    grid = alt.Axis(values=list(range(len(scores.names))), labels=False, ticks=False, domain=False, title=None)
    base = alt.Chart(rows).encode(
        x=alt.X(
            "time:Q",
            title=time_title(scores.study.trial.time_unit),
            scale=alt.Scale(zero=False, nice=False, padding=14),
            axis=alt.Axis(values=fit.times.tolist(), format=".6~g", grid=False, labelOverlap=True),
        ),
        color=colour_by("class", names, CLASS_COLOURS[: fit.classes], legend=False),
        tooltip=["class:N", "time:Q"],
    )
    return alt.layer(
        base.mark_line(strokeWidth=3).encode(y=alt.Y("fitted:Q", scale=scale, axis=grid)),
        base.mark_circle(size=55, opacity=1).encode(y=alt.Y("observed:Q")),
        alt.Chart(pd.DataFrame({"place": range(len(scores.names)), "state": scores.names}))
        .mark_text(align="right", dx=-8, color=NEUTRAL, fontSize=12, limit=150)
        .encode(x=alt.XValue(0), y=alt.Y("place:Q"), text=alt.Text("state:N")),
    ).properties(height=360, **({"title": alt.Title(found.arm, fontSize=14)} if found.arm else {}))
