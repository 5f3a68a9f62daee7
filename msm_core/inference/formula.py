"""Covariates given as a model formula, such as `"arm * age + C(centre)"`. formulaic does the algebra."""

import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self, TypeAlias

import numpy as np
import pandas as pd

from msm_core.arrays import Floats
from msm_core.columns import AnyFrame, as_frame, as_names, complete_rows
from msm_core.errors import InputError
from msm_core.phrases import first_few, quoted

Covariates: TypeAlias = Sequence[str] | str | None
"""Column names, or one formula."""

OPERATOR = re.compile(r"[~+*:(^/]")
WORD = re.compile(r"""`([^`]*)`|"[^"]*"|'[^']*'|(?<![\w.])([^\W\d][\w.]*+)(?!\s*+(?:\(|=[^=]))|(\^)""")
NOT_COVARIATES = re.compile(r"\||\b(?:strata|cluster|frailty|offset|Surv)\(")


class Formula(tuple[str, ...]):
    """The columns that a formula uses, which can stand wherever a list of covariates does, and its `text`."""

    text: str

    @classmethod
    def read(cls, text: str, columns: pd.Index) -> Self:
        used = []

        def respelt(word: re.Match[str]) -> str:
            name = word[1] or word[2]
            if name is not None and name in columns:
                used.append(name)
                return name if name.isidentifier() and not word[1] else f"`{name}`"
            return "**" if word[3] else word[0]  # R's power would be Python's exclusive or.

        spelt = WORD.sub(respelt, text).strip().removeprefix("~")
        bare = re.sub(r"`[^`]*`", "", spelt)
        if "~" in bare:
            raise InputError("Give only what follows the ~ as `covariates`. The outcome has an argument of its own.")
        if NOT_COVARIATES.search(bare):
            raise InputError("A formula holds covariates only. Use the arguments `cluster`, `frailty` and `strata`.")
        formula = cls(dict.fromkeys(used))
        formula.text = spelt
        return formula


def read_covariates(data: pd.DataFrame, covariates: Covariates) -> tuple[str, ...]:
    """Column names, or a `Formula`.

    A formula is run as code. So only a lone string can be one, never an item of a list, which may come from a file.
    """
    if isinstance(covariates, Formula):
        return covariates
    if isinstance(covariates, str) and covariates not in data.columns and OPERATOR.search(covariates):
        return Formula.read(covariates, data.columns)
    names = as_names(covariates)
    for name in names:
        if isinstance(name, str) and name not in data.columns and re.search(r"[*:]", name):
            raise InputError(
                f"There is no column {quoted(name)}. For an interaction, give all the covariates as one formula, "
                'such as covariates="arm * age".'
            )
    return names


def model_rows(
    data: AnyFrame, outcomes: Sequence[str], covariates: Covariates, others: Sequence[str | None] = ()
) -> tuple[pd.DataFrame, tuple[str, ...], list[str]]:
    """A regression's complete rows, its covariates as `build_design` takes them, and notes on the rows left out."""
    frame = as_frame(data)
    names = read_covariates(frame, covariates)
    if any(outcome is None for outcome in outcomes):
        raise InputError("The outcome's column cannot be None. Give its name.")
    rows, notes = complete_rows(frame, [*outcomes, *names, *others])
    if twice := [quoted(outcome) for outcome in outcomes if outcome in names]:
        raise InputError(f"{first_few(twice)} is the outcome, so it cannot be a covariate too. Remove it from those.")
    return rows, names, notes


@dataclass(frozen=True, eq=False)
class Expansion:
    """A formula's columns, with what it learnt from the data: levels, knots and centres."""

    specification: Any
    text: str
    names: tuple[str, ...]
    owners: tuple[str, ...]
    """The formula's term behind each column, such as `arm:age`."""

    @classmethod
    def learn(cls, formula: Formula, table: pd.DataFrame) -> tuple["Expansion", Floats]:
        matrix = _evaluated(formula.text, formula.text, table)
        terms = matrix.model_spec.structure
        if not terms or str(terms[0].term) != "1":
            raise InputError("The model needs its intercept. Remove the “- 1” or “0 +” from the formula.")
        columns = [(str(each.term), str(name)) for each in terms[1:] for name in each.columns]
        names = tuple(name.replace("[T.", "[") for _, name in columns)
        expansion = cls(matrix.model_spec, formula.text, names, tuple(owner for owner, _ in columns))
        return expansion, expansion._finite(matrix)

    def columns(self, table: pd.DataFrame) -> Floats:
        return self._finite(_evaluated(self.specification, self.text, table))

    def _finite(self, matrix: pd.DataFrame) -> Floats:
        values = matrix.to_numpy(dtype=float)[:, 1:]
        if broken := [quoted(self.names[column]) for column in np.flatnonzero(~np.isfinite(values).all(axis=0))]:
            raise InputError(
                f"{first_few(broken)} has no finite value on some rows, as with the log of zero. "
                "Change the formula, or correct those rows."
            )
        return values


def _evaluated(specification: Any, text: str, table: pd.DataFrame) -> Any:
    from formulaic import model_matrix
    from formulaic.errors import DataMismatchWarning, FormulaicError
    from formulaic.transforms import C

    as_in_r = {"factor": C, "sqrt": np.sqrt}
    try:
        with np.errstate(all="ignore"), warnings.catch_warnings():
            warnings.simplefilter("error", DataMismatchWarning)
            return model_matrix(specification, table, context=as_in_r, na_action="ignore")
    except (FormulaicError, DataMismatchWarning, SyntaxError, TypeError, ValueError) as error:
        cause = str(error).split("\n")[0].rstrip(".")
        raise InputError(
            f"The formula {quoted(text.strip())} cannot be used: {cause}. Check its names against the columns, and put "
            "a name with spaces in `backticks`."
        ) from error
