"""Covariates given as a model formula, such as `"arm * age + C(centre)"`. formulaic does the algebra."""

import keyword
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

OPERATOR = re.compile(r"[~+*:(^/]|%in%|(?:^|-) ?1$")
TEXT = r""""[^"]*"|'[^']*'"""
WORD = re.compile(rf"`([^`]*)`|{TEXT}|(?<![\w.])([^\W\d][\w.]*+)(?!\s*+(?:\(|=[^=]))|(\^)")
SYNONYM = re.compile(
    r"(?<![\w.`])(?P<column>`[^`]*`|\w++)\.(?P<method>mean|median|std|min|max)\(\)"
    rf"|`[^`]*`|{TEXT}|(?P<prefix>\bas\.(?=factor\()|\bnp\.(?=(?:mean|median|min|max|quantile)\())"
)
STAND_IN = "_column_{}_"
ONE = "_one_"
TOKEN = re.compile(rf"`[^`]*`|{TEXT}|(?<![\w.])[\d.]+[eE][+-]?\d+|.", re.DOTALL)
NOT_COVARIATES = re.compile(r"\b(?:strata|cluster|frailty|offset|Surv)\(")
FUNCTIONS = "I, factor, relevel, log, sqrt, scale, poly, bs, cr, ifelse, pmin, pmax, mean and sd"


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
                plain = name.isidentifier() and not keyword.iskeyword(name) and not re.search(rf"\b{name}\(", text)
                return name if plain else f"`{name}`"
            return "**" if word[3] else word[0]  # R's power would be Python's exclusive or.

        spelt = WORD.sub(respelt, SYNONYM.sub(_as_in_r, text)).strip().removeprefix("~")
        bare = re.sub(rf"`[^`]*`|{TEXT}", "", spelt)
        if "~" in bare:
            raise InputError("Give only what follows the ~ as `covariates`. The outcome has an argument of its own.")
        brackets = _brackets(bare)
        if NOT_COVARIATES.search(bare) or any("|" in inside for called, inside in brackets if not called):
            raise InputError("A formula holds covariates only. Use the arguments `cluster`, `frailty` and `strata`.")
        for _, inside in brackets:
            # Python would take `a > 1 & b` for `a > (1 & b)`, where R takes it for `(a > 1) & b`.
            if any(re.search("[&|]", part) and re.search("[<>]|[=!]=", part) for part in inside.split(",")):
                raise InputError("Put brackets round each comparison beside & or |, as in I((age > 70) & (sex == 1)).")
        formula = cls(dict.fromkeys(used))
        formula.text = spelt
        return formula


def _as_in_r(found: re.Match[str]) -> str:
    """`age.mean()` and `np.mean(age)` become `mean(age)`, which is remembered for predictions."""
    if found["method"]:
        return f"{found['method'].replace('std', 'sd')}({found['column']})"
    return "" if found["prefix"] else found[0]


def _brackets(text: str) -> list[tuple[bool, str]]:
    """The whole text and each bracket: whether it lies in a function's call, and what it holds outside inner ones."""
    closed, opened = [], [(False, "")]
    for piece in re.split(r"([(){}])", text):
        called, inside = opened[-1]
        if piece in ("(", "{"):
            opened.append((called or piece == "{" or inside.rstrip()[-1:].isalnum(), ""))
        elif piece in (")", "}") and len(opened) > 1:
            closed.append(opened.pop())
        else:
            opened[-1] = called, inside + piece
    return closed + opened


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
        matrix = _evaluated(_disguised(formula.text, table.columns), formula.text, table)
        terms = matrix.model_spec.structure
        if not terms or str(terms[0].term) != "1":
            raise InputError("The model needs its intercept. Remove the “- 1” or “0 +” from the formula.")
        columns = [
            (_undisguised(str(each.term), table.columns), _undisguised(str(name), table.columns))
            for each in terms[1:]
            for name in each.columns
        ]
        names = tuple(name.replace("[T.", "[") for _, name in columns)
        expansion = cls(matrix.model_spec, formula.text, names, tuple(owner for owner, _ in columns))
        return expansion, expansion._finite(matrix)

    def columns(self, table: pd.DataFrame) -> Floats:
        return self._finite(_evaluated(self.specification, self.text, table))

    def is_row_wise(self, table: pd.DataFrame, values: Floats) -> bool:
        """Whether the rows at each term's extremes get the same `values` when they stand alone."""
        firsts = values[:, [self.owners.index(owner) for owner in set(self.owners)]]
        try:
            rows = {*firsts.argmin(axis=0), *firsts.argmax(axis=0)}
            return all(np.allclose(self.columns(table.iloc[[row]]), values[row]) for row in rows)
        except InputError:
            return False

    def _finite(self, matrix: pd.DataFrame) -> Floats:
        values = matrix.to_numpy(dtype=float)[:, 1:]
        if broken := [quoted(self.names[column]) for column in np.flatnonzero(~np.isfinite(values).all(axis=0))]:
            raise InputError(
                f"{first_few(broken)} has no finite value on some rows, as with the log of zero. "
                "Change the formula, or correct those rows."
            )
        return values


def _disguised(text: str, columns: pd.Index) -> str:
    """Names in backticks as fixed stand-ins. formulaic's own are random, so it forgets a centre or knot under them."""
    stand_ins = {f"`{name}`": STAND_IN.format(position) for position, name in enumerate(columns)}
    return _with_truth_as_numbers(re.sub(rf"`[^`]*`|{TEXT}", lambda found: stand_ins.get(found[0], found[0]), text))


def _with_truth_as_numbers(text: str) -> str:
    """R adds and subtracts TRUE as 1, where NumPy takes + for "or" and - for "not". Multiplying by 1 settles it."""
    written, in_call = "", [False]
    for piece in TOKEN.findall(text):
        before = written.rstrip()
        if piece in ("(", "{"):
            in_call.append(in_call[-1] or piece == "{" or before[-1:].isalnum())
        elif piece in (")", "}") and len(in_call) > 1:
            in_call.pop()
        elif piece in ("+", "-") and in_call[-1]:
            if re.search(r"""[\w.)\]}"']$""", before):
                piece = f" * {ONE} {piece}"
            elif piece == "-" and not before.endswith(("**", "/", "%")):
                piece = f"-{ONE} * "
        written += piece
    return written


def _undisguised(text: str, columns: pd.Index) -> str:
    def name(found: re.Match[str]) -> str:
        before, own = text[: found.start()], str(columns[int(found[1])])
        alone = before[-1:] in ("", ":") and text[found.end() :][:1] in ("", ":", "[")
        return own if alone else f"`{own}`"

    text = text.replace(f"-{ONE} * ", "-").replace(f" * {ONE}", "")
    return re.sub(STAND_IN.format(r"(\d+)"), name, text)


def _evaluated(specification: Any, text: str, table: pd.DataFrame) -> Any:
    from formulaic import model_matrix
    from formulaic.errors import DataMismatchWarning, FormulaicError

    from msm_core.inference.formula_functions import R_FUNCTIONS

    stand_ins = {STAND_IN.format(position): table[name] for position, name in enumerate(table) if f"`{name}`" in text}
    hiding_functions = [name for name in table if f"`{name}`" in text and re.search(rf"\b{re.escape(name)}\(", text)]
    both = table.drop(columns=hiding_functions).assign(**stand_ins) if stand_ins else table
    try:
        with np.errstate(all="ignore"), warnings.catch_warnings():
            warnings.simplefilter("error", DataMismatchWarning)
            return model_matrix(specification, both, context=R_FUNCTIONS | {ONE: 1}, na_action="ignore")
    except (FormulaicError, DataMismatchWarning, SyntaxError, TypeError, ValueError) as error:
        cause = _undisguised(_cause(error), table.columns)
        raise InputError(f"The formula {quoted(text.strip())} cannot be used: {cause}.") from error


def _cause(error: Exception) -> str:
    said = str(error).split("\n")[0].rstrip(".")
    if unseen := re.search(r"categories outside of the nominated levels[^{]*\{(.*)\}", said):
        levels = re.sub(r"np\.\w+\(([^)]*)\)", r"\1", unseen[1])
        return f"one of its factors has no level {levels}. Use the levels that the model was fitted to"
    if "extend beyond" in said:
        return "a value lies beyond the ends of its spline. Keep within the range fitted, or use cr() for bs()"
    if (unknown := re.search(r"name '(\w+)' is not defined", said)) and f"{unknown[1]}(" in said:
        return f"there is no function {unknown[1]}. Add the term as a column, or use {FUNCTIONS}"
    return f"{said}. Check its names against the columns, and put a name with spaces in `backticks`"
