"""Files to fill in, one for each usual shape. Their rows are synthetic."""

from collections.abc import Callable
from dataclasses import dataclass

import pandas as pd

from msm_core.simulation.examples import mrs_trial, skin_trial

PATIENTS = 4
SITES = ("sacrum", "left buttock", "right buttock", "left heel", "right heel")


@dataclass(frozen=True)
class Template:
    title: str
    file_name: str
    rows: Callable[[], pd.DataFrame]


def _skin_long() -> pd.DataFrame:
    table = skin_trial(PATIENTS)
    table = table[table["site"].isin(SITES) & (table["day"] <= 8)]
    return _marked(table[["patient", "arm", "centre", "age", "day", "site", "grade"]])


def _skin_wide() -> pd.DataFrame:
    wide = _skin_long().pivot(index=["patient", "arm", "centre", "age", "day"], columns="site", values="grade")
    return wide[list(SITES)].reset_index()


def _mrs_long() -> pd.DataFrame:
    return _marked(mrs_trial(PATIENTS)[["patient", "arm", "centre", "age", "month", "mrs"]].astype({"mrs": "Int64"}))


def _mrs_wide() -> pd.DataFrame:
    wide = _mrs_long().pivot(index=["patient", "arm", "centre", "age"], columns="month", values="mrs")
    return wide.rename(columns="mrs_{}m".format).reset_index()


def _marked(table: pd.DataFrame) -> pd.DataFrame:
    plain = table.astype(dict.fromkeys(table.select_dtypes("category"), str))
    return plain.assign(patient="synthetic-" + plain["patient"].str[-1])


TEMPLATES = (
    Template("Skin: a row per site", "skin_row_per_site.csv", _skin_long),
    Template("Skin: a column per site", "skin_column_per_site.csv", _skin_wide),
    Template("mRS: a row per visit", "mrs_row_per_visit.csv", _mrs_long),
    Template("mRS: a column per visit", "mrs_column_per_visit.csv", _mrs_wide),
)
