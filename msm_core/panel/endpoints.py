"""New ulcers and healing, site by site and then for each patient, by the rules of `endpoint_rules.RULES`."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from msm_core.arguments import public
from msm_core.arrays import Bools, Floats, Ints, run_starts
from msm_core.columns import AnyFrame, plain_columns, tied_scores
from msm_core.errors import InputError
from msm_core.literals import Endpoint
from msm_core.meaning.exit_kinds import read_exit
from msm_core.meaning.roles import NO_COLUMN, Roles
from msm_core.meaning.scales import NO_GRADE, SKIN
from msm_core.notes import notes_of_kind
from msm_core.panel.assessments import Assessments, prepare_assessments
from msm_core.panel.derivation import Exclusion, Level
from msm_core.panel.endpoint_rules import ENDPOINT_NAMES, RULES, EndpointRules
from msm_core.panel.exits import CENSORED, COMPETING, EVENT
from msm_core.panel.samples import UNIT_COLUMNS, Sample
from msm_core.phrases import first_few, quoted
from msm_core.trial.loading import build_trial
from msm_core.trial.trial import Trial

EXIT_TIME = "time of exit"
THRESHOLDS: dict[Endpoint, str] = {"cat1": "1", "cat2": "2", "cat3": "3"}
AWAITING_FOLLOW_UP = ("S4", "S5", "H2")
RULE_TYPE = pd.CategoricalDtype(list(RULES))
OUTCOMES = np.array([outcome for outcome, _ in RULES.values()])


@dataclass(frozen=True, eq=False)
class Outcomes:
    """One endpoint. Both tables have `unit`, `patient`, `site`, `rule`, `outcome`, `time` and `status`.

    `time` is NaN, and `status` means nothing, unless the outcome is yes or no.
    """

    endpoint: Endpoint
    sites: pd.DataFrame
    patients: pd.DataFrame


@public
def derive_endpoints(
    data: AnyFrame,
    *,
    subject: str,
    time: str,
    site: str,
    grade: str,
    exit_reason: str | None = None,
    exit_time: str | None = None,
    device_confirmed: str | None = None,
) -> pd.DataFrame:
    """Derive new Category 1+, 2+ and 3+ ulcers and healing from one row per patient, visit and skin site.

    Parameters
    ----------
    data, subject, site
        A data frame, and its columns for the patient and the skin site.
    time
        Time from randomisation. A site's baseline is its latest row at or before time 0.
    grade
        0, A, 1, 2, 3, 4 or U; a reason for not assessing the site, such as NA004; or empty.
    exit_reason, exit_time
        Reasons that name death or a clinical withdrawal, such as `died` and `withdrew_clinical`, compete with the
        event. `exit_time` is in the unit of `time`; rows after it are left out, with a warning.
    device_confirmed
        Where this is 1, a device-related ulcer (NA007) counts as Category 2.

    Returns
    -------
    One row per patient, `endpoint` (cat2, cat1, cat3, healing) and `site`, and one for the patient, as `level` says.
    `outcome` is yes, no, unknown or not_applicable. Rows that are `evaluable` have an `event` and a `time`, and
    those of patients a `status` (0 censored, 1 event, 2 competing). `rule` names the rules used; `note` words them.

    Examples
    --------
    >>> from msm_core import derive_endpoints, skin_trial
    >>> rows = derive_endpoints(skin_trial(200), subject="patient", time="day", site="site", grade="grade")
    >>> int(rows.query("level == 'patient' and endpoint == 'cat2'")["event"].sum())
    13
    """
    data = plain_columns(data, [subject, time, site, grade, exit_reason, exit_time, device_confirmed])
    if any(name is None for name in (subject, time, site, grade)):
        raise InputError("`subject`, `time`, `site` and `grade` must each name a column. For one site, add a column.")
    data = _with_tied_times(data, [time] if exit_time is None else [time, exit_time])
    for name in (exit_reason, exit_time):
        if name is not None:
            _warn_of_two_exits(data, subject, name)
    named = [name for name in (subject, time, site, grade, exit_reason, device_confirmed) if name is not None]
    table = data[list(dict.fromkeys(named))].rename(columns=str)
    if exit_time is not None:  # Under its own name, reading might take it to be in another unit than `time`.
        table = table.assign(**{EXIT_TIME: data[exit_time].array})
    subject, time, site, grade = map(str, (subject, time, site, grade))
    exit_reason, device_confirmed = (None if name is None else str(name) for name in (exit_reason, device_confirmed))
    roles = Roles(
        subject=subject,
        time=time,
        state=grade,
        site=site,
        side=NO_COLUMN,
        measure=NO_COLUMN,
        arm=NO_COLUMN,
        centre=NO_COLUMN,
        exit_reason=exit_reason or NO_COLUMN,
        exit_time=NO_COLUMN if exit_time is None else EXIT_TIME,
        time_unit="day",
        scale="skin",
    )
    trial = build_trial(table, roles)
    found = {check.name: check for check in trial.audit.checks if check.count}
    if "conflicts" in found:
        places = (f"{row.Patient} ({row.Detail})" for row in found["conflicts"].found.itertuples())
        raise InputError(f"One visit gives a site different grades: {first_few(places, 4)}. Keep one row for each.")
    rules = EndpointRules(device_confirmed=device_confirmed or NO_COLUMN)
    assessments = prepare_assessments(trial, rules, np.ones(len(trial.ids), dtype=bool))
    notes = [check.describe() for name, check in found.items() if name not in ("before baseline", "covariates")]
    notes += [note for note in notes_of_kind(trial.audit.notes, "unread column") if EXIT_TIME in note.about]
    if codes := [quoted(reason) for reason in trial.follow_up.reasons if read_exit(reason)[0] is None]:
        notes.append(
            f"{quoted(exit_reason)} holds {first_few(codes)}, which name no known reason, so those exits count as "
            "censored. Write died or withdrew_clinical for an exit that competes with the event."
        )
    for note in (*notes, *assessments.notes):
        warnings.warn(note, stacklevel=3)
    derived, typed = (
        endpoint_table(trial, assessments, rules, np.arange(len(trial.ids))),
        table.iloc[trial.grades["row"]],
    )
    return derived.assign(
        patient=_in_own_words(derived["patient"], list(trial.ids), trial.grades["patient"], typed[subject]),
        site=_in_own_words(derived["site"], trial.sites, trial.grades["site"], typed[site]),
    )


def _with_tied_times(data: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    """Times that differ only by rounding, from each other or from the baseline's 0, made equal."""
    names = [name for name in dict.fromkeys(names) if data[name].dtype.kind in "iuf"]
    times = np.array([data[name].to_numpy(dtype=float, na_value=np.nan) for name in names])
    known = np.isfinite(times)
    tied = tied_scores(np.append(times[known], 0.0))[:-1]
    if np.array_equal(tied, times[known]):
        return data
    data, times[known] = data.copy(deep=False), tied
    for name, column in zip(names, times, strict=True):
        data[name] = column
    return data


def _warn_of_two_exits(data: pd.DataFrame, subject: str, name: str) -> None:
    exits = data[list({subject, name})].dropna().drop_duplicates()[subject]
    if len(who := exits[exits.duplicated()].unique()):
        patients = first_few(map(quoted, who))
        warnings.warn(f"{quoted(name)} differs between the rows of {patients}. The earliest is used.", stacklevel=4)


def derive_outcomes(assessments: Assessments, endpoint: Endpoint, rules: EndpointRules, patients: Ints) -> Outcomes:
    """`patients` are the ascending positions of everyone whom the assessments were prepared for."""
    sites = _site_outcomes(assessments, endpoint)
    owner = np.searchsorted(patients, sites["patient"])
    outcome, site_time = sites["outcome"].to_numpy(), sites["time"].to_numpy()
    yes, no, unknown, excused = (
        np.bincount(owner, outcome == name, len(patients)) > 0 for name in ("yes", "no", "unknown", "not_applicable")
    )
    earliest = _extreme(np.fmin, owner[outcome == "yes"], site_time[outcome == "yes"], len(patients))
    latest = _extreme(np.fmax, owner, site_time, len(patients))
    time = np.where(yes, earliest, latest)
    if endpoint != "healing":
        rule = _first_that_holds({"P1": yes, "P2": no & ~unknown & ~excused, "P3": no}, "P4")
    elif rules.healed == "first":
        rule = _first_that_holds({"F1": yes, "F2": no, "Q5": unknown}, "Q1")
    else:
        rule, time = _first_that_holds({"Q3": no, "Q2": yes & ~unknown, "Q4": yes, "Q5": unknown}, "Q1"), latest
    people = pd.DataFrame({"unit": patients, "patient": patients, "site": 0})
    return Outcomes(endpoint, sites, _judged(people, rule, time, assessments.endings.competes))


def endpoint_sample(outcomes: Outcomes, rules: EndpointRules, level: Level) -> Sample:
    """The evaluable units, in the layout of `timed_sample`."""
    units = outcomes.sites if level == "site" else outcomes.patients
    evaluable = units["time"].notna()
    rows = units[evaluable].assign(event=(units["status"] == EVENT).astype(int)[evaluable])
    # Those with a site at risk that was never graded again lack follow-up, and nothing else.
    waiting = outcomes.sites[outcomes.sites["rule"].isin(AWAITING_FOLLOW_UP)]
    left_out = units[~evaluable].assign(waits=units["unit"].isin(waiting["unit" if level == "site" else "patient"]))
    exclusions = tuple(
        Exclusion("no follow-up" if waits else "not evaluable", _why_not(rule, waits), patients.to_numpy())
        for (rule, waits), patients in left_out.groupby(["rule", "waits"], observed=True)["patient"]
    )
    if outcomes.endpoint != "healing":
        phrase = f"developing a new Category {THRESHOLDS[outcomes.endpoint]}+ ulcer"
    elif level == "site":
        phrase = "healing from Category 2"
    else:
        phrase = f"healing {'every' if rules.healed == 'last' else 'at least one'} baseline Category 2 ulcer"
    return Sample(rows[[*UNIT_COLUMNS, "time", "event", "status"]].reset_index(drop=True), phrase, exclusions)


def _why_not(rule: str, awaits_follow_up: bool) -> str:
    return RULES["S5" if rule == "P4" and awaits_follow_up else rule][1]


def endpoint_table(trial: Trial, assessments: Assessments, rules: EndpointRules, patients: Ints) -> pd.DataFrame:
    """All four endpoints, as `derive_endpoints` returns them."""
    parts = []
    for endpoint in ENDPOINT_NAMES:
        outcomes = derive_outcomes(assessments, endpoint, rules, patients)
        parts += [outcomes.patients.assign(endpoint=endpoint, level="patient")]
        parts += [outcomes.sites.assign(endpoint=endpoint, level="site")]
    rows = pd.concat(parts).sort_values("patient", kind="stable", ignore_index=True)
    evaluable, whole = rows["time"].notna(), rows["level"] == "patient"
    ending = "+" + pd.Series(exit_rule(trial, rows), dtype=object)
    return pd.DataFrame(
        {
            "patient": trial.ids[rows["patient"]],
            "endpoint": rows["endpoint"],
            "level": rows["level"],
            "site": np.where(whole, None, np.array(trial.sites or ("",), dtype=object)[rows["site"]]),
            "outcome": rows["outcome"],
            "evaluable": evaluable.astype(int),
            "event": (rows["status"] == EVENT).astype(float).where(evaluable),
            "time": rows["time"],
            "status": rows["status"].astype(float).where(evaluable & whole),
            "rule": rows["rule"].astype(object) + ending.where(evaluable & whole, ""),
            "note": rows["rule"].map({rule: wording for rule, (_, wording) in RULES.items()}).astype(object),
        }
    )


def exit_rule(trial: Trial, rows: pd.DataFrame) -> np.ndarray:
    """The key of `EXIT_RULES` that gave each row its status."""
    status, died = rows["status"], trial.follow_up.left_as("died")[rows["patient"]]
    return np.select([status == EVENT, status == CENSORED, died], ["C1", "C4", "C2"], "C3")


def _site_outcomes(assessments: Assessments, endpoint: Endpoint) -> pd.DataFrame:
    sites = assessments.sites
    position, time, grade = (assessments.follow_up[name].to_numpy() for name in ("position", "time", "grade"))
    baseline, graded = sites["baseline"].to_numpy(), grade != NO_GRADE
    threshold = SKIN.grades.index(THRESHOLDS.get(endpoint, "1"))
    reached = np.flatnonzero(graded & (grade < threshold) if endpoint == "healing" else grade >= threshold)
    reached = reached[run_starts(position[reached])]
    first = np.full(len(sites), np.nan)
    first[position[reached]] = time[reached]
    last = _extreme(np.fmax, position[graded], time[graded], len(sites))
    happened, unseen = ~np.isnan(first), np.isnan(last)
    if endpoint == "healing":
        rule = _first_that_holds({"H1": baseline != SKIN.grades.index("2"), "H2": unseen, "H3": happened}, "H4")
    else:
        conditions = {
            "S1": baseline >= threshold,
            "S2": sites["not_assessable"].to_numpy(),
            "S3": baseline == NO_GRADE,
            "S4": np.bincount(position, minlength=len(sites)) == 0,
            "S5": unseen,
            "S6": happened,
        }
        rule = _first_that_holds(conditions, "S7")
    return _judged(sites[UNIT_COLUMNS], rule, np.where(happened, first, last), assessments.endings.competes)


def _first_that_holds(conditions: dict[str, Bools], otherwise: str) -> Ints:
    """Each row's rule, as a position in `RULES`."""
    code = list(RULES).index
    return np.select(list(conditions.values()), [code(rule) for rule in conditions], code(otherwise))


def _extreme(pick: np.ufunc, group: Ints, values: Floats, groups: int) -> Floats:
    found = np.full(groups, np.nan)
    pick.at(found, group, values)
    return found


def _judged(units: pd.DataFrame, rule: Ints, time: Floats, competes: Bools) -> pd.DataFrame:
    outcome = OUTCOMES[rule]
    return units.assign(
        rule=pd.Categorical.from_codes(rule, dtype=RULE_TYPE),
        outcome=outcome,
        time=np.where((outcome == "yes") | (outcome == "no"), time, np.nan),
        status=np.select([outcome == "yes", competes[units["patient"]]], [EVENT, COMPETING], CENSORED),
    )


def _in_own_words(derived: pd.Series, names: Sequence[str], codes: pd.Series, typed: pd.Series) -> pd.Series:
    """Reading turns ids into text and tidies site names. A caller needs their own back, to merge on."""
    firsts = np.flatnonzero(~codes.duplicated())
    own = dict(zip(np.array(names, dtype=object)[codes.iloc[firsts]], typed.iloc[firsts], strict=True))
    return derived.map({name: own.get(name, name) for name in names})
