"""A patient like mine: a hundred such patients under each arm, and how far to trust that."""

from collections.abc import Mapping

import pandas as pd

from msm_core.analysis.compare.question import event_question
from msm_core.analysis.patients.factors import may_come_later
from msm_core.analysis.patients.prediction import PatientModel, WholeScale, model_for
from msm_core.analysis.study import Study
from msm_core.inference.risks import Difference
from msm_core.output.chart_style import DEATH_COLOUR, NEUTRAL, OBSERVED, state_colours
from msm_core.output.compare.expected import risk_axis, time_axis
from msm_core.output.compare.wording import at_time, happened, in_100, more_or_fewer, span
from msm_core.output.hundred import hundred_chart
from msm_core.output.ordinal.bars import Bars, score_colours
from msm_core.output.patients.effect_curve import HEIGHT, arm_curves
from msm_core.output.section import Figure, Section, Table
from msm_core.output.specs import Spec, layered, mark, number, tooltip
from msm_core.phrases import counted, distinct_names, first_few, quoted

TITLE = "A patient like mine"
FEW_SIMILAR, CLOSE_ENOUGH = 20, 0.05
HAD_EVENT = "Had the event"


def prediction_section(study: Study, given: Mapping[str, object], effect_varies: bool = False) -> Section:
    model, values = model_for(study, given, effect_varies)
    arms, risks, similar = study.group_names, model.risks(values), model.similar(values)
    own = risks[: len(arms)]
    places = int(own["risk"].max() < 0.095 or risks["risk"].abs().min() < 0.02)
    texts = ["{} in 100 ({} to {})".format(*(in_100(figure, places) for figure in row)) for row in own.to_numpy()]
    figures = [Figure("A hundred such patients under each arm", hundred_chart(arms, list(own["risk"]), texts))]
    legend: tuple[tuple[str, str], ...] = ()
    if whole := model.whole_scale(values):
        bars, legend = _whole_scale(study, whole)
        figures.append(bars)
    if len(course := model.over_time(values)):
        figures.append(
            Figure("Their risk over time", arm_curves(arms, course, time_axis(study), "Over time", dots=True))
        )
    figures.append(Figure("Predicted against observed risk", _calibration_chart(model.calibration)))
    who = "; ".join(f"{name}: {value if isinstance(value, str) else f'{value:g}'}" for name, value in values.items())
    left_out = f" It leaves out {counted(model.left_out, 'patient')} who lacked a value." if model.left_out else ""
    return Section(
        title=TITLE,
        lead=_lead(study, who, risks, places),
        aside=f"The trial had {counted(similar.sum(), 'similar patient')}. {_calibration(model)}",
        alerts=_alerts(study, model, values, int(similar.sum())),
        figures=tuple(figures),
        per_row=2,
        legend=legend,
        caption=f"Intervals are {study.confidence}. The model learns from all the trial's patients, and gives the arm "
        f"{'an odds ratio that depends on the patient' if effect_varies else 'one odds ratio for everyone'}. It knows "
        f"only what is entered, and has been checked on this trial alone.{left_out}",
        tables=(Table("The prediction", _table(study, own, similar.tolist()), folded=True),),
        method="A patient's risk was predicted by logistic regression of pseudo-values of the observed risk, with "
        "restricted cubic splines for numbers and robust errors. That risk, and the rest, were each shared among "
        "their states by a proportional-odds model. Calibration was assessed by five-fold cross-validation. A "
        "similar patient has the same categories, and numbers within half a standard deviation.",
    )


def _lead(study: Study, who: str, risks: pd.DataFrame, places: int) -> str:
    what, figures = happened(study, event_question(study)), [in_100(risk, places) for risk in risks["risk"]]
    opening = f"Of 100 patients{f' like this one ({who})' if who else ''}, the model's estimate is that"
    if study.arms is None:
        return f"{opening} {figures[0]} {what}."
    estimate, low, high = risks.iloc[2]
    return (
        f"{opening} {figures[1]} with {study.arms.names[1]} and {figures[0]} with {study.arms.names[0]} {what}. That "
        f"is {more_or_fewer(estimate, places)} ({span(Difference(conf_low=low, conf_high=high), places)})."
    )


def _misses(model: PatientModel) -> pd.Series:
    """For each band, how far beyond its interval the prediction lies."""
    bands = model.calibration
    return (bands["predicted"] - bands["predicted"].clip(bands["conf_low"], bands["conf_high"])).abs()


def _calibration(model: PatientModel) -> str:
    bands = model.calibration
    gap = 100 * (bands["predicted"] - bands["observed"]).abs().mean()
    return f"Tried on patients whom it had not seen, the model was out by {gap:.1f} in 100 on average."


def _alerts(study: Study, model: PatientModel, values: Mapping[str, object], similar: int) -> tuple[str, ...]:
    alerts = []
    if similar < FEW_SIMILAR:
        alerts.append("Few patients were like this one, so the figures lean on the model more than on the data.")
    if _misses(model).max() > CLOSE_ENOUGH:
        alerts.append("The model is poorly calibrated: in some bands of risk it clearly misses what was observed.")
    if later := [quoted(name) for name in values if may_come_later(study, name)]:
        alerts.append(f"{first_few(later)} may have been recorded after treatment began, which would hide its effect.")
    if study.trial.roles.design == "observational":
        alerts.append("Patients were not randomised, so the difference may not be the effect of treatment.")
    return tuple(alerts)


def _whole_scale(study: Study, whole: WholeScale) -> tuple[Figure, tuple[tuple[str, str], ...]]:
    ask, scores = event_question(study), whole.scores
    names, colours = (
        distinct_names([*scores.names, HAD_EVENT]),
        [*score_colours(scores), state_colours(2)[not ask.good]],
    )
    order = [state for state in range(len(names)) if whole.shares[:, state].any()]
    order.sort(key=lambda state: (not (ask.good and state == len(names) - 1), colours[state] == DEATH_COLOUR))
    when = at_time(study, ask.time)
    heading = (
        f"As last seen, up to {when}" if not ask.at_visit else f"At {when}" if study.trial.timed else "The whole scale"
    )
    key = tuple((names[state], colours[state]) for state in order)
    bars = Bars(study.group_names, [name for name, _ in key], [colour for _, colour in key], heading)
    return Figure("Such patients across the whole scale", bars.chart(whole.shares[:, order])), key


def _calibration_chart(bands: pd.DataFrame) -> Spec:
    top = min(1.0, 1.05 * bands[["predicted", "conf_high"]].max().max())
    x, y = risk_axis("predicted", top) | {"title": "Predicted, in 100"}, risk_axis("conf_low", top)
    rows = pd.concat([bands.assign(part="band"), pd.DataFrame({"predicted": [0, top], "part": "equal"})])
    tips = tooltip(numbers=["patients"], shares=["predicted", "observed"])
    layers = [
        mark("rule", {"color": OBSERVED}, "band", x=x, y=y | {"title": "Observed, in 100"}, y2={"field": "conf_high"}),
        mark("line", {"color": NEUTRAL, "strokeDash": [4, 3]}, "equal", x=x, y=number("predicted")),
        mark("circle", {"color": OBSERVED, "size": 70, "opacity": 1}, "band", x=x, y=number("observed"), tooltip=tips),
    ]
    return layered(layers, rows, height=HEIGHT, title="Calibration: good if on the line")


def _table(study: Study, risks: pd.DataFrame, similar: list[int]) -> pd.DataFrame:
    headings = ["Model's risk in 100", f"{study.confidence} from", f"{study.confidence} to"]
    figures = (100 * risks).round(1).set_axis(headings, axis=1)
    return figures.assign(**{"Arm": study.group_names, "Similar patients": similar})[
        ["Arm", *headings, "Similar patients"]
    ]
