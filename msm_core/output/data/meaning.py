"""What each step of the set-up has found, in a line."""

from msm_core.analysis.data.set_up import SetUp, Step
from msm_core.analysis.study import Study
from msm_core.meaning.scales import SCALE_NAMES
from msm_core.phrases import counted, first_few, moment, quoted
from msm_core.trial.trial import Trial


def summary(set_up: SetUp, step: Step) -> str:
    """Empty while the export cannot be read that far."""
    if step == "arms":
        return _arms(set_up.study) if set_up.study else ""
    describe = {"tables": _tables, "outcome": _outcome, "time": _time, "exits": _exits}[step]
    return describe(set_up.trial) if set_up.trial else ""


def _tables(trial: Trial) -> str:
    roles, uses, patients = trial.audit.source_roles, trial.audit.tables, counted(len(trial.ids), "patient")
    used = sum(map(bool, uses.values()))
    tables = f"{used} of {len(uses)} tables used. " if uses else ""
    if not roles.subject:
        counted_by = f"counted by {quoted(roles.weight)}" if roles.weight else "one in each row"
        return f"{tables}{patients}, {counted_by}."
    within = f", which restarts in each {quoted(roles.centre)}" if roles.ids_within_centre and roles.centre else ""
    return f"{tables}{patients}, by {quoted(roles.subject)}{within}."


def _outcome(trial: Trial) -> str:
    scale, roles = trial.scale, trial.audit.source_roles
    columns = roles.outcome_columns or (roles.parameter or roles.state,)
    name = first_few(map(quoted, columns), 2) if len(columns) <= 2 else f"{quoted(columns[0])} to {quoted(columns[-1])}"
    if scale.kind != "custom":
        return f"{name}: {SCALE_NAMES[scale.kind]}, so lower is better."
    why = f", {grounds}" if (grounds := trial.audit.grounds.get("better")) else ""
    return f"{name}: {quoted(scale.grades[0])} is best and {quoted(scale.grades[-1])} is worst{why}."


def _time(trial: Trial) -> str:
    unit, times, column = trial.time_unit, trial.schedule.times, trial.audit.source_roles.time
    if not trial.timed:
        return "Each patient has one outcome. The file gives it no time."
    source = f"By {quoted(column)}. " if column else ""
    if trial.one_visit:
        return f"{source}One outcome visit, at {moment(unit, times[0])}."
    if trial.has_baseline:
        return f"{source}The first visit, at {moment(unit, times[0])}, is a baseline."
    return f"{source}The first visit, at {moment(unit, times[0])}, is already an outcome."


def _arms(study: Study) -> str:
    column = study.trial.audit.source_roles.arm or study.trial.roles.arm
    if not study.arms:
        return f"{quoted(column)} holds one arm, so nothing is compared." if column else "None, so nothing is compared."
    return f"{quoted(column)}: {first_few(map(quoted, study.arms.treated))} against {quoted(study.arms.control)}."


def _exits(trial: Trial) -> str:
    record = trial.follow_up
    kinds = {"went home": "went home", "lost": "lost", "withdrew": "withdrew", "competing": "with a competing exit"}
    left = [f"{count:,} {words}" for kind, words in kinds.items() if (count := (record.exit_kind == kind).sum())]
    return f"{_deaths(trial)} {first_few(left, len(kinds))}." if left else _deaths(trial)


def _deaths(trial: Trial) -> str:
    roles, died = trial.audit.source_roles, int(trial.follow_up.died.sum())
    columns = list(dict.fromkeys(quoted(name) for name in (roles.death, roles.death_time, roles.exit_reason) if name))
    if died:
        scores = ["the scores"] if trial.scale.death is not None or not columns else []
        return f"{died:,} died, going by {first_few([*scores, *columns], 4)}."
    if trial.scale.kind == "mrs" and trial.scale.grades[-1].endswith("-6"):
        return f"The dead are grouped with the living, in {trial.scale.grades[-1]}."
    if roles.death_time and not roles.death:
        return f"{quoted(roles.death_time)} gives the time of death, but no column says who died."
    return f"Nobody died, going by {first_few(columns)}." if columns else "No death was found."
