"""What the multi-state model predicts."""

from collections.abc import Callable

import altair as alt
import numpy as np
import pandas as pd

from msm_core.analysis.compare.question import Ask
from msm_core.analysis.multistate.questions import patient_difference, predictions_by_arm, site_difference
from msm_core.analysis.multistate.risks import time_well_start
from msm_core.analysis.study import Study
from msm_core.markov.prediction import Prediction
from msm_core.markov.result import MultiStateFit
from msm_core.output.beside_headline import beside_headline, if_nobody_went_home
from msm_core.output.chart_style import NEUTRAL, Chart, arm_colour, arm_colours
from msm_core.output.multistate.deaths import renamed_death, survivors_only, whose_deaths
from msm_core.output.multistate.moves import at_level, intervals
from msm_core.output.section import Figure, Section, Table
from msm_core.panel.derivation import Level
from msm_core.phrases import NOT_ESTIMABLE, distinct_names, moment, move_name, percent, with_interval

FIGURES = ["estimate", "conf_low", "conf_high"]


def arm_difference_section(study: Study, fit: MultiStateFit, level: Level, horizon: float) -> Section:
    """For patients, this is the Compare page's own answer, asked at `horizon`."""
    unit, (control, treated), states = study.trial.time_unit, study.group_names, study.states
    end, supposing = moment(unit, horizon), if_nobody_went_home(study)
    when, span = f"by {end}{supposing}", f"up to {end}"
    if level == "patient":
        ask = Ask("event", horizon, states.visit is not None, states.recovery)
        table, threshold, good = patient_difference(study, fit, ask), states.binary_event, ask.good
        span = f"from {moment(unit, time_well_start(study))} to {end}"
        if ask.at_visit:
            when = f"at {end}"
        elif study.ends_at_home:
            when = f"before going home, up to {end}"
    else:
        table, threshold, good = site_difference(study, fit, horizon), states.timed_event, False
    event = states.event_words(threshold)
    table["arm"] = [control, treated, "Difference"] * (len(table) // 3)
    risk, well = table.iloc[:3], table.iloc[3:]
    well_title = f"{unit.capitalize()}s {'recovered' if good else f'free of {event}'}"
    titles = ((f"Chance of {event}", when), (well_title, span + supposing))[: len(table) // 3]
    rows = pd.DataFrame(
        [
            [" ".join(title) + measure, *_plain(scale * part[FIGURES]), part["p_value"].iloc[2]]
            for title, part, scale, measure in zip(titles, (risk, well), (100, 1), (", in 100", ""), strict=False)
        ],
        columns=distinct_names(["", control, treated, "Difference", "p"]),
    )
    lead = (
        f"The multi-state model's chance of {event} {when}{',' if ',' in when else ''} is "
        f"{100 * risk['estimate'].iloc[1]:.1f} in 100 with {treated}, against "
        f"{100 * risk['estimate'].iloc[0]:.1f} with {control}"
    )
    if (gap := 100 * risk[FIGURES].iloc[2]).notna().all():
        lead += ": a difference of {:+z.1f} ({:+z.1f} to {:+z.1f})".format(*gap)
    points = [
        (
            "Unlike a later move's hazard ratio, these figures compare the groups as randomised. They assume that "
            "those who were lost would have gone on like those who stayed."
        )
    ]
    if level == "site":
        points.append("Site by site, the model counts spells that pass between visits.")
    return Section(
        title=at_level("How much difference does treatment make?", level),
        lead=f"{lead}.",
        aside=beside_headline(study, _how_chances_differ(study, level)),
        alerts=survivors_only(study, level),
        figures=tuple(
            Figure(" ".join(title), _bars(part[:2], study.group_names, title, style))
            for title, part, style in zip(titles, (risk, well), ("~%", ".6~g"), strict=False)
        ),
        per_row=2,
        points=tuple(points),
        tables=(Table(f"Each arm and the difference, with {study.confidence} intervals", rows),),
        method=""
        if level == "patient"
        else "At site level, every site at risk was predicted under both arms by the "
        "multi-state model. Intervals are by the delta method, with the sampling of patients added.",
    )


def _how_chances_differ(study: Study, level: Level) -> str:
    if level == "site":
        return "The chances here are for one site, not for a patient."
    if study.settings.endpoint.ulcer:
        return "The model here follows each patient's worst site, not the chosen endpoint."
    return "The figures here are what the multi-state model expects."


def _plain(figures: pd.DataFrame) -> list[str]:
    return [with_interval(*row) for row in figures.to_numpy()]


def _bars(rows: pd.DataFrame, arms: tuple[str, ...], title: tuple[str, str], number_format: str) -> Chart:
    base = alt.Chart(rows[["arm", *FIGURES]]).encode(y=alt.Y("arm:N", title=None, sort=list(arms)))
    x = alt.X("estimate:Q", title=None, axis=alt.Axis(format=number_format, tickCount=5))
    return alt.layer(
        base.mark_bar(opacity=0.45, size=24).encode(x=x, color=arm_colour(arms, legend=False)),
        base.mark_rule(strokeWidth=2.5).encode(
            x=alt.X("conf_low:Q"), x2=alt.X2("conf_high:Q"), color=arm_colour(arms, legend=False)
        ),
    ).properties(title=alt.Title(title[0], subtitle=title[1], fontSize=14, subtitleColor=NEUTRAL), height=200)


def patient_section(
    study: Study, fit: MultiStateFit, level: Level, patient: dict[str, float | str], start: float, horizon: float
) -> Section:
    unit, by_arm = study.trial.time_unit, predictions_by_arm(study, fit, level, patient, start)
    arms = tuple(by_arm)
    renamed, supposing = renamed_death(study, level), if_nobody_went_home(study)
    living = [state for state in fit.states if state not in fit.absorbing]

    def ask(question: Callable[[Prediction], pd.DataFrame]) -> pd.DataFrame:
        table = pd.concat([question(each).assign(arm=arm) for arm, each in by_arm.items()], ignore_index=True)
        if "from_state" not in table:
            return table
        return table[table["from_state"].isin(living)].replace({"to_state": renamed})

    chances, stay = ask(lambda each: each.transition_probabilities(horizon)), ask(Prediction.mean_stay)
    span = f"from {moment(unit, start)} to {moment(unit, horizon)}{supposing}"
    who = ", ".join(
        f"{name} {value:g}" if isinstance(value, float) else f"{name} {value}" for name, value in patient.items()
    )
    drawn = chances[~chances["from_state"].isin(stay.loc[stay["estimate"].isna(), "state"])].dropna()
    firm = drawn[(drawn["estimate"] > 0) & ~drawn["to_state"].isin(renamed.values())]
    pairs = firm[firm["from_state"] != firm["to_state"]].groupby(["from_state", "to_state"], sort=False)
    lead = "These data are too few to predict from."
    if complete := [rows for _, rows in pairs if len(rows) == len(arms)]:
        # The worst state whose chance is estimable, from the nearest state that leads to it.
        example = max(reversed(complete), key=lambda rows: fit.states.index(rows["to_state"].iloc[0]))
        outlook = " and ".join(f"{percent(row.estimate)} ({row.arm})" for row in example.itertuples())
        origin, target = example[["from_state", "to_state"]].iloc[0]
        lead = (
            f"Starting in “{origin}” at {moment(unit, start)}, the model's chance of “{target}” at "
            f"{moment(unit, horizon)} is {outlook}{supposing}."
        )
    stays = stay[["arm", "state"]].set_axis(["Arm", "State"], axis=1).assign(**{f"Mean stay, {unit}s": intervals(stay)})
    next_state, times = ask(Prediction.next_state), ask(lambda each: each.time_in_states(horizon))
    next_rows = pd.DataFrame(
        {
            "Arm": next_state["arm"],
            "Move": [move_name(*move) for move in next_state[["from_state", "to_state"]].to_numpy()],
            "Chance that it is the next, %": _percentages(next_state),
        }
    )
    return Section(
        title=at_level("What lies ahead for one patient?", level),
        lead=lead,
        aside="Unlike the headline, this is the multi-state model's forecast for those who start in one state.",
        alerts=survivors_only(study, level),
        figures=tuple(
            Figure(f"Outlook from {state}", _outlook(rows, arms, str(state)))
            for state, rows in drawn.groupby("from_state", sort=False)
        ),
        per_row=min(3, len(living)) if len(living) != 4 else 2,
        legend=tuple(zip(arms, arm_colours(arms), strict=True)),
        caption=f"Chances at {moment(unit, horizon)}, with {study.confidence} intervals, for "
        f"{who or 'an average patient'}{supposing}.{whose_deaths(study, level)}",
        tables=(
            Table(f"Expected {unit}s in each state {span}", _grid(times, _percentages(times, 1))),
            _grid_table(f"Chance of each state {span}, %", chances),
            Table("Which move comes next?", next_rows, folded=True),
            Table("Mean stay before the next move, were these rates to last for ever", stays, folded=True),
            _grid_table(f"Chance of reaching each state {span}, %", ask(lambda each: each.chance_of_reaching(horizon))),
            _grid_table(
                "Chance of ever reaching each state, were these rates to last, %", ask(Prediction.chance_of_reaching)
            ),
        ),
    )


def _percentages(table: pd.DataFrame, factor: float = 100) -> list[str]:
    return [
        NOT_ESTIMABLE if np.isnan(row).any() else "{:.1f} ({:.1f} to {:.1f})".format(*row)
        for row in factor * table[FIGURES].to_numpy()
    ]


def _grid_table(title: str, table: pd.DataFrame) -> Table:
    return Table(title, _grid(table, _percentages(table)), folded=True)


def _grid(table: pd.DataFrame, cells: list[str]) -> pd.DataFrame:
    """A row for each arm and starting state, and a column for each state reached."""
    targets = list(table["to_state"].unique())
    labels = table[["arm", "from_state"]].to_numpy()[:: len(targets)]
    body = np.column_stack([labels, np.reshape(cells, (-1, len(targets)))])
    return pd.DataFrame(body, columns=distinct_names(["Arm", "Starting in", *targets]))


def _outlook(rows: pd.DataFrame, arms: tuple[str, ...], origin: str) -> Chart:
    labels = alt.Axis(labelOverlap=False, labelLimit=160)
    base = alt.Chart(rows).encode(
        y=alt.Y("to_state:N", title=None, sort=list(rows["to_state"].unique()), axis=labels),
        yOffset=alt.YOffset("arm:N", sort=list(arms)),
        color=arm_colour(arms, legend=False),
        tooltip=["arm:N", "to_state:N", alt.Tooltip("estimate:Q", format=".1%")],
    )
    x = alt.X("estimate:Q", title=None, scale=alt.Scale(domain=[0, 1]), axis=alt.Axis(format="%", tickCount=3))
    return alt.layer(
        base.mark_bar(opacity=0.5).encode(x=x),
        base.mark_rule(strokeWidth=2).encode(x=alt.X("conf_low:Q"), x2=alt.X2("conf_high:Q")),
    ).properties(title=alt.Title(f"From {origin}", fontSize=14), height=100 + 34 * rows["to_state"].nunique())
