"""How the arms were allocated: as the user says, or else one patient at a time, with any sign against that asked."""

import numpy as np
import pandas as pd

from msm_core.arrays import Ints, distinct_rows
from msm_core.meaning import allocation
from msm_core.meaning.allocation import group_codes
from msm_core.meaning.audit import Audit, Question
from msm_core.meaning.crossover import CROSSED_SHARE
from msm_core.meaning.dates import day_number
from msm_core.meaning.parts.arm import is_named_as_arm
from msm_core.meaning.roles import CLUSTERED, NO_COLUMN, Roles
from msm_core.meaning.sites import read_sites
from msm_core.meaning.source import Source, groups_that_vary
from msm_core.meaning.wording import BASELINE, mentions, says, split_visit
from msm_core.phrases import counted, first_few, quoted
from msm_core.reading.cells import from_texts

UNEVEN_P, UNBALANCED_P = 1e-3, 1e-4
"""Small enough that a randomised trial with many columns is seldom asked."""
MOST_PERIODS, MOST_SEARCHED, MOST_OFFERED = 60, 30, 4
ONE_BY_ONE = "Patients are assumed to have been randomised one by one."


def with_sites_as_units(source: Source, roles: Roles, audit: Audit) -> tuple[Source, Roles]:
    """Where each patient has both arms on different sites, a site takes the patient's place, clustered by patient."""
    if roles.design not in (None, "within-patient"):
        return source, roles
    subject = str(roles.subject)
    mixed = bool(roles.arm) and source.share_varying(str(roles.arm), subject) > CROSSED_SHARE
    if mixed and roles.two_arms is None and (sites := read_sites(source, roles)) is not None:
        patients, arms = source.known(subject), source.known(str(roles.arm))
        unit, example = distinct_rows(patients.codes + np.intp(1), sites.codes + np.intp(1))
        if groups_that_vary(unit, arms.codes, len(example)).mean() <= allocation.SLIPS:
            if roles.design is None:
                text = "Each patient has both arms, on different sites. Were sites allocated within each patient?"
                question = Question(text, "design", choices=("within-patient",), keywords=("design",))
                audit.assume(question, "They are assumed to have been, so each site is counted on its own.")
            pairs = zip(patients.codes[example], sites.codes[example], strict=True)
            ids = [f"{patients.categories[p]}, {sites.categories[s]}" if min(p, s) >= 0 else None for p, s in pairs]
            name = source.new_name(f"{subject} and site")
            roles = roles.but(design="within-patient", subject=name, cluster=subject, site=NO_COLUMN, side=NO_COLUMN)
            return source.with_columns({name: from_texts(unit, ids)}), roles
    if roles.design == "within-patient":
        raise Question(
            "A within-patient design needs a row for each skin site, with that site's own arm, and both arms in most "
            "patients. Choose the columns of the site and the arm, or another design.",
            "design",
            keywords=("design", "site_column", "arm_column"),
        )
    return source, roles


def settled_design(source: Source, patients: pd.DataFrame, roles: Roles, audit: Audit) -> Roles:
    """With `design` filled in. A column of clusters or periods says the design by itself."""
    for name in filter(None, (roles.cluster, roles.period, roles.factor)):
        if name not in patients:
            text = (
                f"There is no patient-level column {quoted(name)}. Choose from {first_few(map(quoted, patients), 12)}."
            )
            raise Question(text, "design", keywords=("cluster_column", "period_column", "factor_column"))
    design = roles.design or ("stepped-wedge" if roles.period else "cluster" if roles.cluster else None)
    if design is None and roles.arm:
        _ask_about_signs(source, patients, roles, audit)
    if design in CLUSTERED and not roles.cluster:
        raise Question("Which column names the groups that were randomised?", "design", keywords=("cluster_column",))
    if design == "stepped-wedge" and not roles.period:
        text = (
            "Which column gives each patient's period? In a stepped wedge, any change over time looks like an effect."
        )
        audit.assume(Question(text, "design", keywords=("period_column",)), "Time is not allowed for.")
    elif design == "stepped-wedge" and patients[roles.period].nunique() > MOST_PERIODS:
        text = f"{quoted(roles.period)} has too many values to be the period. Add a column that numbers the steps."
        raise Question(text, "design", keywords=("period_column",))
    return roles.but(
        design=design or "parallel",
        cluster=roles.cluster if design in CLUSTERED else None,
        period=roles.period if design == "stepped-wedge" else None,
    )


def centres_are_uneven(patients: pd.DataFrame, roles: Roles) -> bool:
    if not (roles.centre and roles.arm):
        return False
    return allocation.association_p(group_codes(patients[roles.centre]), group_codes(patients[roles.arm])) < UNEVEN_P


def _ask_about_signs(source: Source, patients: pd.DataFrame, roles: Roles, audit: Audit) -> None:
    """Only the first sign, since each would also give those after it."""
    arm = group_codes(patients[roles.arm])
    taken = (roles.arm, roles.exit_reason, roles.exit_time, roles.death, roles.death_time, roles.factor)
    codes = {name: group_codes(column) for name, column in patients.items() if name not in taken}
    codes = {name: values for name, values in codes.items() if values.max(initial=0) > 0 and not is_named_as_arm(name)}
    units = [name for name in codes if allocation.could_be_units(codes[name])]
    units.sort(key=lambda name: (name != roles.centre and not says(name, "centre.place"), codes[name].max()))

    if whole := [name for name in units if allocation.given_whole(codes[name], arm, 1 if name == roles.centre else 2)]:
        groups = counted(codes[whole[0]].max() + 1, "group")
        text = f"The arm hardly varies within the {groups} of {quoted(whole[0])}. Were whole groups randomised?"
        question = Question(text, "design", dict.fromkeys(whole[:MOST_OFFERED], 0), ("cluster",))
    elif wedge := _wedge(source, patients, codes, units, arm):
        text = (
            f"Within each {quoted(wedge[0])} the arm changes once, as {quoted(wedge[1])} goes on. "
            "Was this a stepped wedge?"
        )
        question = Question(text, "design", dict.fromkeys(wedge, 0), ("stepped-wedge",))
    elif centres_are_uneven(patients, roles):
        text = (
            f"The arms' shares differ clearly from one {quoted(roles.centre)} to another, so a difference between "
            "centres would look like an effect. Should the analysis adjust for it?"
        )
        question = Question(text, "uneven centres", {str(roles.centre): 0})
    elif unbalanced := [name for name in codes if name not in audit.unsuitable and _unbalanced(name, codes, arm)]:
        text = (
            f"The arms differ clearly in {first_few(map(quoted, unbalanced))}, which seems known at entry. "
            "Were patients randomised?"
        )
        found = dict.fromkeys(unbalanced, 0)
        question = Question(text, "design", found, ("observational",), keywords=("design", "adjust"))
    else:
        return
    audit.assume(question, ONE_BY_ONE)


def _wedge(
    source: Source, patients: pd.DataFrame, codes: dict[str, Ints], units: list[str], arm: Ints
) -> tuple[str, str] | None:
    """The columns of its clusters and of its periods or dates."""
    if arm.max(initial=0) != 1 or not units:
        return None
    orders = {name: _in_time_order(source, patients[name], values) for name, values in codes.items()}
    periods = [name for name in orders if allocation.rises_with(orders[name], arm)]
    periods.sort(key=lambda name: orders[name].max())
    pairs = ((unit, period) for period in periods[:MOST_SEARCHED] for unit in units[:MOST_SEARCHED] if unit != period)
    return next((pair for pair in pairs if allocation.changes_once(codes[pair[0]], orders[pair[1]], arm)), None)


def _in_time_order(source: Source, column: pd.Series, codes: Ints) -> Ints:
    if not isinstance(column.dtype, pd.CategoricalDtype) or source.profile(str(column.name)).kind != "dates":
        return codes
    readings = ([day_number(text, day_first) for text in column.cat.categories] for day_first in (True, False))
    days = min(readings, key=lambda each: int(np.isnan(each).sum()))
    return group_codes(pd.Series(np.append(days, np.nan)[column.cat.codes]))


def _unbalanced(name: str, codes: dict[str, Ints], arm: Ints) -> bool:
    """What happened after entry goes with the arm because treatment works, so only a name can say what came before."""
    at_entry = says(name, "patient.lifelong", "patient.at_entry", "time.entry") or mentions(name, BASELINE)
    if not at_entry or says(name, "time.later", "time.discharge", "outcome.improvement"):
        return False
    visit = split_visit(name)[0]
    return (
        not (visit and visit[0] > 0) and allocation.association_p(allocation.in_bands(codes[name]), arm) < UNBALANCED_P
    )
