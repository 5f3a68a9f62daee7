"""The win odds: over all pairs of one treated and one control patient, who does better?"""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np
import pandas as pd
from scipy.special import logit

from msm_core.arguments import public
from msm_core.arrays import Bools, Floats, Ints
from msm_core.columns import AnyFrame, as_names, complete_rows, numbers, same_label, tied_scores
from msm_core.errors import FitError, InputError
from msm_core.inference import notebook
from msm_core.inference.confidence import USUAL, Confidence
from msm_core.inference.result import wald_columns
from msm_core.phrases import counted, first_few, p_text, quoted
from msm_core.regression.balance import Balance
from msm_core.regression.ordered_outcome import WaldTest, ordered_codes

OVERALL = "overall"
SMALLEST_ARM = 5
"""With fewer patients than this in an arm of a stratum, its own variance is too rough to weight it by."""


@dataclass(frozen=True)
class Pairs:
    """The shares of pairs that the treated patient wins and loses. The rest are ties."""

    label: Hashable
    control: int
    treated: int
    wins: float = np.nan
    losses: float = np.nan
    log_odds: float = np.nan
    error: float = np.nan


@dataclass(frozen=True, eq=False, repr=False)
class WinOdds:
    """Win odds above 1 favour treatment.

    Attributes
    ----------
    strata, overall
        Each stratum's pairs (none without strata), and all of them pooled.
    homogeneity
        The test that all strata share one win odds: `statistic`, `degrees` and `p_value`.
    rows, notes
        How many patients were compared, and sentences for the user.
    """

    strata: tuple[Pairs, ...]
    overall: Pairs
    homogeneity: WaldTest
    notes: tuple[str, ...]
    confidence: Confidence = USUAL

    @property
    def rows(self) -> int:
        return self.overall.control + self.overall.treated

    @public
    def at(self, confidence: Confidence | float) -> Self:
        """The same result, giving its intervals at another level."""
        return replace(self, confidence=Confidence.given(confidence))

    @public
    def tidy(self, exponentiate: bool = True, level: float | None = None) -> pd.DataFrame:
        """One row per stratum, and the overall row last. `std_error` is that of the log odds.

        `number_needed` is 1 / (wins - losses), and is negative when treatment loses more pairs than it wins.
        """
        rows = pd.DataFrame([vars(pairs) for pairs in (*self.strata, self.overall)])
        level = self.confidence.level if level is None else level
        net = rows["wins"] - rows["losses"]
        return pd.DataFrame(
            {"term": rows["label"]}
            | wald_columns(rows["log_odds"].to_numpy(), rows["error"].to_numpy(), exponentiate, level)
            | {"wins": rows["wins"], "ties": 1 - rows["wins"] - rows["losses"], "losses": rows["losses"]}
            | {"number_needed": 1 / net.round(14), "patients": rows["control"] + rows["treated"]}
        )

    def _repr_html_(self) -> str:
        return notebook.page(["Win odds"], [notebook.table(self.tidy(), "Above 1 favours treatment")], self.notes)

    def __repr__(self) -> str:
        test = self.homogeneity
        agreement = f"homogeneity {test.statistic:.2f} on {test.degrees} degrees of freedom, {p_text(test.p_value)}"
        return "\n".join([self.tidy().to_string(index=False), *[agreement] * bool(test.degrees), *self.notes])


@public
def win_odds(
    data: AnyFrame,
    *,
    outcome: str,
    arm: str,
    control: Hashable,
    better: Literal["lower", "higher"] = "lower",
    strata: str | Sequence[str] | None = None,
    covariates: Sequence[str] = (),
) -> WinOdds:
    """The odds that a treated patient does better than a control patient, with ties split between them.

    Parameters
    ----------
    data
        A data frame. Rows with an empty cell in a column that is used are left out, and counted in `notes`.
    outcome, better
        One row per patient, with a number or an ordered category; and which end of it is the good one.
    arm, control
        A column with two values, and the value that marks the control arm.
    strata
        Patients are paired only within the groups of this column, or these, and the groups are pooled.
    covariates
        The arms are first weighted to the same mix of these, within each stratum.

    Returns
    -------
    The win odds with their interval, from `tidy()`. Above 1 the treated do better.

    Examples
    --------
    >>> from msm_core import mrs_trial, win_odds
    >>> month_3 = mrs_trial().query("month == 3").dropna(subset="mrs")
    >>> found = win_odds(month_3.assign(oxygen=month_3["arm"] != "Control"), outcome="mrs", arm="oxygen", control=False)
    >>> found.tidy(exponentiate=True)["estimate"].round(2).tolist()
    [1.15]
    """
    if better not in ("lower", "higher"):
        raise InputError(f"`better` must be “lower” or “higher”, not {quoted(better)}.")
    groups, covariates = as_names(() if strata is None else strata), as_names(covariates)
    rows, notes = complete_rows(data, [outcome, arm, *groups, *covariates])
    if outcome in (*groups, *covariates):
        raise InputError(f"{quoted(outcome)} is the outcome, so it cannot be a covariate or a stratum too. Remove it.")
    treated = _treated(rows[arm], control)
    rank, about_order = _ranks(rows, outcome)
    if better == "higher":
        rank = rank.max() - rank
    if groups:
        result = _stratified(rows, rank, treated, groups, covariates)
    else:
        balance = Balance.of(rows, treated, covariates)
        overall = _pairs(OVERALL, rank, balance)
        result = WinOdds((), overall, WaldTest(np.nan, 0), (*balance.notes, *_doubts(overall)))
    return replace(result, notes=(*notes, *about_order, *result.notes))


def _ranks(rows: pd.DataFrame, outcome: str) -> tuple[Ints, list[str]]:
    """From 0 at the lowest. Numbers may take any number of values, since no cut is estimated."""
    if rows[outcome].dtype.kind in "biuf":
        return np.unique(tied_scores(numbers(rows, outcome)), return_inverse=True)[1], []
    rank, _, notes = ordered_codes(rows, outcome)
    return rank, notes


def _treated(arm: pd.Series, control: Hashable) -> Bools:
    codes, values = pd.factorize(arm, sort=False)
    named = first_few(map(quoted, values), 8)
    if len(values) != 2:
        raise InputError(f"{quoted(arm.name)} must hold two arms, but has {named}. Keep two, or pool the others.")
    matches = [code for code, value in enumerate(values) if same_label(value) == same_label(control)]
    if len(matches) != 1:
        raise InputError(f"There is no arm {quoted(control)} in {quoted(arm.name)}. Its arms are {named}.")
    return np.asarray(codes != matches[0])


def _pairs(label: Hashable, rank: Ints, balance: Balance) -> Pairs:
    """`rank` is from 0, best first."""
    shares = balance.shares(rank, rank.max() + 1)
    better = shares.cumsum(axis=1) - shares
    worse = shares[:, ::-1].cumsum(axis=1)[:, ::-1] - shares
    wins, losses = float(shares[1] @ worse[0]), float(shares[1] @ better[0])
    # Each patient's placement: the share of the other arm that they beat, with ties split.
    variance = balance.variance((worse + shares / 2)[1 - balance.treated, rank])
    pairs = Pairs(label, int((~balance.treated).sum()), int(balance.treated.sum()), wins, losses)
    return _with_odds(pairs, variance)


def _with_odds(pairs: Pairs, variance: float) -> Pairs:
    """`variance` is that of the chance of a win, with ties split."""
    chance = (1 + pairs.wins - pairs.losses) / 2
    if min(chance, 1 - chance) < 1e-12 or variance < 1e-24:
        return pairs
    return replace(pairs, log_odds=float(logit(chance)), error=float(np.sqrt(variance) / (chance * (1 - chance))))


def _doubts(pairs: Pairs) -> list[str]:
    if np.isnan(pairs.error):
        return ["Every pair has the same result, so the win odds are not estimable. More patients are needed."]
    smaller = min(pairs.control, pairs.treated)
    return [f"One arm has only {counted(smaller, 'patient')}, so the interval is rough."] * (smaller < 2 * SMALLEST_ARM)


def _stratified(
    rows: pd.DataFrame, rank: Ints, treated: Bools, groups: tuple[str, ...], covariates: tuple[str, ...]
) -> WinOdds:
    numbered = rows.groupby(list(groups), observed=True).ngroup().to_numpy()
    members = np.split(np.argsort(numbered, kind="stable"), np.bincount(numbered).cumsum()[:-1])
    firsts = rows[list(groups)].iloc[[at[0] for at in members]].itertuples(index=False, name=None)
    labels = [values[0] if len(groups) == 1 else ", ".join(map(str, values)) for values in firsts]
    paired = [position for position, at in enumerate(members) if 0 < treated[at].sum() < len(at)]
    if not paired:
        raise FitError(f"No stratum of {first_few(map(quoted, groups))} holds both arms. Choose other strata.")
    strata = [
        Pairs(label, int((~treated[at]).sum()), int(treated[at].sum()))
        for label, at in zip(labels, members, strict=True)
    ]
    notes = []
    if lone := sorted(set(range(len(members))) - set(paired)):
        notes.append(
            f"Left out {counted(sum(len(members[position]) for position in lone), 'patient')} whose stratum holds "
            f"only one arm: {first_few(quoted(labels[position]) for position in lone)}."
        )
    for position in paired:
        at = members[position]
        try:
            balance = Balance.of(rows.iloc[at], treated[at], covariates)
        except FitError as problem:
            raise FitError(f"In the stratum {quoted(labels[position])}: {problem}") from None
        strata[position] = _pairs(labels[position], rank[at], balance)
        notes += [f"In the stratum {quoted(labels[position])}: {note}" for note in balance.notes]
    used = [strata[position] for position in paired]
    if rough := [p.label for p in used if np.isnan(p.error) or min(p.control, p.treated) < SMALLEST_ARM]:
        overall, homogeneity = _pooled_by_size(used, [rank[members[position]] for position in paired])
        strata = [replace(pairs, error=np.nan) if pairs.label in rough else pairs for pairs in strata]
        notes.append(
            f"Too few patients, or too little variety, give {first_few(map(quoted, rough))} no interval. So the strata "
            "are pooled by their sizes (van Elteren), and not by inverse variance."
        )
    else:
        overall, homogeneity = _pooled_by_precision(used)
    return WinOdds(tuple(strata), overall, homogeneity, (*notes, *_doubts(overall)))


def _average(strata: list[Pairs], weights: Floats) -> Pairs:
    wins, losses = np.average([(pairs.wins, pairs.losses) for pairs in strata], axis=0, weights=weights)
    return Pairs(OVERALL, sum(p.control for p in strata), sum(p.treated for p in strata), float(wins), float(losses))


def _pooled_by_precision(strata: list[Pairs]) -> tuple[Pairs, WaldTest]:
    logs, weights = np.array([(pairs.log_odds, pairs.error**-2) for pairs in strata]).T
    pooled, mean = float(np.average(logs, weights=weights)), _average(strata, weights)
    # The untied pairs are shared out as the pooled odds imply, so that the number needed to treat agrees with them.
    net = float(np.tanh(pooled / 2))
    untied = max(mean.wins + mean.losses, abs(net))
    overall = replace(
        mean, wins=(untied + net) / 2, losses=(untied - net) / 2, log_odds=pooled, error=float(weights.sum() ** -0.5)
    )
    degrees = len(strata) - 1
    return overall, WaldTest(float(weights @ (logs - pooled) ** 2) if degrees else np.nan, degrees)


def _pooled_by_size(strata: list[Pairs], ranks: list[Ints]) -> tuple[Pairs, WaldTest]:
    """Each variance is the rank-sum test's, which is exact when the arms do not differ, however small the stratum."""
    pairs, sizes = np.array([(p.control * p.treated, p.control + p.treated) for p in strata], dtype=float).T
    tied = np.array([np.sum(np.bincount(rank) ** 3.0 - np.bincount(rank)) for rank in ranks]) / (sizes**3 - sizes)
    variances, weights = (sizes + 1) * (1 - tied) / (12 * pairs), pairs / (sizes + 1)
    overall = _with_odds(_average(strata, weights), float(weights**2 @ variances / weights.sum() ** 2))
    varied = tied < 1
    if varied.sum() < 2:
        return overall, WaldTest(np.nan, 0)
    chances, precision = np.array([(1 + p.wins - p.losses) / 2 for p in strata])[varied], 1 / variances[varied]
    statistic = precision @ (chances - np.average(chances, weights=precision)) ** 2
    return overall, WaldTest(float(statistic), int(varied.sum()) - 1)
