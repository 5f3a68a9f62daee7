"""The options of an analysis, listed once. They are the keywords of `analyse` and the flags of `compare`."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from msm_core.errors import InputError
from msm_core.literals import (
    EXIT_KINDS,
    ArmTest,
    Better,
    ConflictRule,
    DecimalMark,
    Design,
    Endpoint,
    FirstVisit,
    Frailty,
    GoingHome,
    Primary,
    ScaleKind,
    Shape,
    SiteRule,
    TimeUnit,
    TwoArmRule,
    VisitRule,
)


@dataclass(frozen=True)
class Option:
    kind: Any
    path: str | None
    """The choice that it sets, if it sets one directly."""
    help: str
    flags: str | None = None
    """Where they are not the keyword's own."""


OPTIONS = {
    "control": Option(str, "control", "The control arm."),
    "treated": Option(list[str], "treated", "An arm to compare with it; repeat to pool."),
    "arm_name": Option(list[str], "arm_names", "ARM=NAME: what to call an arm; repeat."),
    "event": Option(str, "states.event", "The event is this state or worse: its name, or its number."),
    "recovery": Option(str, "states.recovery", "The event is this state or better."),
    "endpoint": Option(Endpoint, "endpoint.ulcer", "The event is a new ulcer of this category or worse, or healing."),
    "subgroup": Option(str, "subgroup", "Only these patients: COLUMN=VALUE,VALUE or COLUMN=LOW..HIGH, ends included."),
    "by": Option(float, "states.visit", "The time that the question asks about."),
    "visit": Option(float, "states.visit", "The same as --by."),
    "going_home": Option(
        GoingHome, "endpoint.going_home", "Whether going home ends the question. Default: continue, as if nobody had."
    ),
    "until_exit": Option(bool, "endpoint.until_exit", "Leave out visits after a patient's exit.", "--until-exit"),
    "schedule": Option(list[float], "roles.schedule", "The time of a planned visit; repeat."),
    "primary": Option(Primary, "answer.primary", "The analysis that the headline follows."),
    "test": Option(ArmTest, "answer.test", "How the logistic and Cox models test the arm."),
    "alpha": Option(float, "alpha", "The two-sided significance level. Default: 0.05."),
    "margin": Option(float, "answer.margin", "For non-inferiority, as a share: 0.05 is 5 in 100."),
    "adjust": Option(list[str], "covariates", "A covariate to adjust for; repeat for more."),
    "adjust_baseline": Option(
        bool, "adjustment.baseline_state", "Adjust for the state at baseline.", "--adjust-baseline"
    ),
    "keep_missing_covariates": Option(
        bool, "adjustment.missing_as_category", "Make a missing covariate a category.", "--keep-missing-covariates"
    ),
    "missing_rule": Option(SiteRule, "missing.sites", "Which skin sites a usable visit needs. Default: any."),
    "key_site": Option(list[str], "missing.key_sites", "A key site; repeat for more."),
    "missing_visit": Option(VisitRule, "missing.visits", "What to do with a missing visit. Default: skip."),
    "states": Option(str, None, "A preset state definition, such as 'Three states'."),
    "worst_so_far": Option(bool, "states.worst_so_far", "Default: by scale.", "--worst-so-far/--as-recorded"),
    "frailty": Option(Frailty, "frailty", "The Cox model's frailty distribution. Default: gamma."),
    "classic": Option(bool, "multistate.classic", "Use the theses' multi-state model.", "--classic"),
    "change_at": Option(list[float], "multistate.breaks", "A time at which multi-state rates change."),
    "patient_file": Option(Path, None, "A second file, of patient-level columns."),
    "sheet": Option(str, "reading.sheet", "The sheet, or data set, with the visits."),
    "patient_sheet": Option(str, "reading.patient_sheet", "A sheet of patient-level columns."),
    "header_row": Option(int, "reading.header_row", "The row with the column names, from 1."),
    "separator": Option(str, "reading.separator", "Between a text file's cells; 'tab' for a tab."),
    "decimal": Option(DecimalMark, "reading.decimal", "The decimal mark, where it is in doubt."),
    "encoding": Option(str, "reading.encoding", "The text's encoding, such as cp1250."),
    "id_column": Option(str, "roles.subject", "The patient id."),
    "ids_within_centre": Option(
        bool, "roles.ids_within_centre", "Whether each centre numbers its own.", "--ids-within-centre/--ids-unique"
    ),
    "patient_file_id": Option(str, "roles.patient_file_id", "The id column of the patient file."),
    "time_column": Option(str, "roles.time", "The time, label or date of each visit."),
    "state_column": Option(str, "roles.state", "The grade or score."),
    "outcome_column": Option(list[str], "roles.outcome_columns", "A site's or visit's column; repeat."),
    "site_column": Option(str, "roles.site", "The skin site; '' for none."),
    "side_column": Option(str, "roles.side", "Left or right; '' for none."),
    "arm_column": Option(str, "roles.arm", "The arm; '' for none."),
    "centre_column": Option(str, "roles.centre", "The centre; '' for none."),
    "design": Option(Design, "roles.design", "How the arms were allocated. Default: parallel, one patient at a time."),
    "cluster_column": Option(str, "roles.cluster", "What was randomised whole, such as the ward."),
    "period_column": Option(str, "roles.period", "Each patient's period in a stepped wedge."),
    "factor_column": Option(str, "roles.factor", "A second randomised treatment."),
    "start_column": Option(str, "roles.start", "The randomisation date; '' for none."),
    "exit_reason_column": Option(str, "roles.exit_reason", "Why follow-up ended; '' for none."),
    "exit_time_column": Option(str, "roles.exit_time", "When follow-up ended; '' for none."),
    "death_column": Option(str, "roles.death", "Who died; '' for none."),
    "death_time_column": Option(str, "roles.death_time", "When they died; '' for none."),
    "exit_kind": Option(list[str], "roles.exit_kinds", f"REASON=KIND; repeat. Kinds: {', '.join(EXIT_KINDS)}."),
    "deaths_traced": Option(
        bool, "roles.deaths_traced", "Whether deaths were sought after exit.", "--deaths-traced/--deaths-not-traced"
    ),
    "parameter_column": Option(str, "roles.measure", "What each row measures; '' for none."),
    "parameter": Option(str, "roles.parameter", "The measurement to analyse, such as MRS."),
    "weight_column": Option(str, "roles.weight", "How many patients each row stands for; '' for none."),
    "missing_reason_column": Option(str, "roles.missing_reason", "Why a site was not graded; '' for none."),
    "shape": Option(Shape, "roles.shape", "With event-times, each patient has a status and its time."),
    "time_unit": Option(TimeUnit, "roles.time_unit", "The unit of the times."),
    "first_visit": Option(FirstVisit, "roles.first_visit", "Whether the first visit came before treatment."),
    "gaps": Option(bool, "roles.gaps", "Whether each time counts from the previous visit.", "--gaps/--no-gaps"),
    "day_first": Option(bool, "roles.day_first", "In 03/04/2024.", "--day-first/--month-first"),
    "first_visit_day": Option(float, "roles.first_visit_day", "For dates with no randomisation date."),
    "visit_time": Option(list[str], "roles.visit_times", "LABEL=TIME, or LABEL= to leave out; repeat."),
    "scale": Option(ScaleKind, "roles.scale", "The outcome's scale."),
    "better": Option(Better, "roles.better", "Which end of a numbered scale is better."),
    "order": Option(list[str], "roles.order", "A custom scale's values: repeat, best first."),
    "cut": Option(list[float], "roles.cuts", "Groups a long scale: each cut begins a state; repeat."),
    "value": Option(list[str], "roles.values", "VALUE=GRADE, or VALUE= for missing; repeat."),
    "missing_code": Option(list[str], "roles.missing_codes", "A number or word; repeat, or '' for none."),
    "conflicts": Option(ConflictRule, "roles.conflicts", "Which of a visit's grades to keep. Default: worst."),
    "two_arms": Option(TwoArmRule, "roles.two_arms", "For a patient recorded in two arms."),
}

PAIRED = {"visit_time": "2", "value": "2", "exit_kind": "went home", "arm_name": "Aspirin"}
"""The options that are written LEFT=RIGHT, each with an example of the right."""


def flag(keyword: str) -> str:
    return OPTIONS[keyword].flags or f"--{keyword.replace('_', '-')}"


def how_to_settle(keywords: tuple[str, ...]) -> str:
    return f"Use {' or '.join(flag(keyword).replace('/', ' or ') for keyword in keywords)}; --help explains."


def with_flags(refusal: InputError) -> InputError:
    return InputError(f"{refusal} {how_to_settle(refusal.keywords)}") if refusal.keywords else refusal
