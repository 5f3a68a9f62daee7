"""Small random trials, written out in the shapes and formats that people use."""

import gzip
import io
import tempfile
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat

from msm_core.analysis.opening import open_trial
from msm_core.analysis.settings import Settings

SITES = {
    "sacrum": ("sacrum", "Sacral", "SACRUM"),
    "left heel": ("left heel", "L heel", "heel_l"),
    "right heel": ("right heel", "Heel (R)", "RightHeel"),
    "left buttock": ("left buttock", "Lt buttock", "buttock_left"),
}
SKIN_SPELLINGS = {
    "0": ("0", "Healthy", "0.0", "Category 0"),
    "A": ("A", "a", "1a", "Altered"),
    "1": ("1", "1b", "cat 1", "I"),
    "2": ("2", "Category 2", "II", " CAT  2 "),
    "3": ("3", "Stage III", "grade 3", "3.0"),
    "U": ("U", "unstageable", "Unstageable", "u"),
}
MRS_LABELS = (
    "No symptoms",
    "No significant disability",
    "Slight disability",
    "Moderate disability",
    "Moderately severe disability",
    "Severe disability",
    "Dead",
)
MRS_SPELLINGS = {str(n): (str(n), f"{n}.0", f"{n} - {label}", f"mRS {n}", label) for n, label in enumerate(MRS_LABELS)}
MISSING = ("", "-9", "99", "999", ".", "NA", "N/A", "not assessed", "UNK")
DATE_STYLES = ("%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%d-%b-%Y", "%d%b%Y", "%B %d, %Y", "%Y-%m-%d 09:30", "")
SKIN_SHAPES = ("long", "dates", "column per site", "redcap", "column per site and visit")
MRS_SHAPES = ("long", "labels", "column per visit", "adam")
TEXT_FORMATS = ("csv", "semicolons", "utf-16", "bars", "titled", "gzip", "zip")
BINARY_FORMATS = ("xlsx", "ods", "parquet", "sav", "dta", "xpt")


def random_trial(generator, scale):
    """The truth: patient, arm, age, time, site and grade, with an empty grade where it is missing."""
    rows = []
    sites = list(SITES)[: generator.integers(2, 5)] if scale == "skin" else [""]
    for number in range(generator.integers(4, 9)):
        person = f"{number + 1:03d}", ("Control", "Crème")[number % 2], generator.integers(400, 990) / 10
        times = np.append(0, np.cumsum(generator.integers(1, 6, generator.integers(1, 4))))
        dead = False
        for time in times if scale == "skin" else (3, 6, 12):
            for site in sites:
                grade = "6" if dead else generator.choice(list(SKIN_SPELLINGS if scale == "skin" else MRS_SPELLINGS))
                dead = grade == "6"
                rows.append((*person, float(time), site, "" if time and generator.random() < 0.15 else str(grade)))
    return pd.DataFrame(rows, columns=["patient", "arm", "age", "time", "site", "grade"])


def shaped(generator, truth, shape):
    """A table of text, with the ages as numbers."""

    def any_of(options):
        return options[generator.integers(len(options))]

    skin = truth["site"].iloc[0] != ""
    spellings = SKIN_SPELLINGS if skin else MRS_SPELLINGS
    table = truth.assign(grade=[any_of(spellings.get(grade, MISSING)) for grade in truth["grade"]])
    person = ["patient", "arm", "age"]
    if skin:
        # Every patient starts on the 13th or later, so that the order of day and month can be told.
        dates = pd.Timestamp("2024-01-13") + pd.to_timedelta(truth["time"] + truth["patient"].astype(int), "D")
        style = any_of(DATE_STYLES)
        dates = dates.dt.strftime(style) if style else (dates - pd.Timestamp("1899-12-30")).dt.days.astype(str)
        headings = {site: any_of(names) for site, names in SITES.items()}
    if shape in ("long", "dates") and skin:
        table["site"] = [any_of(SITES[site]) for site in table["site"]]
        table = table.assign(time=dates) if shape == "dates" else table
        table = table.rename(columns={"time": "visit_date" if shape == "dates" else "day"})
    elif shape in ("column per site", "redcap"):
        table = table.assign(visit_date=dates, site=table["site"].map(headings))
        table = table.pivot(index=[*person, "time", "visit_date"], columns="site", values="grade").reset_index()
        if shape == "redcap":
            visit = table.groupby("patient").cumcount()
            table = table.rename(columns={name: f"skin_{name}" for name in headings.values()})
            table["redcap_event_name"] = [f"visit_{n}_arm_1" if n else "baseline_arm_1" for n in visit]
            table = table.assign(arm=table["arm"].where(visit == 0, ""), age=table["age"].where(visit == 0))
            empty = table.loc[visit == 0, ["patient"]].assign(redcap_event_name="visit_9_arm_1")
            table = pd.concat([table.assign(skin_complete="2"), empty]).rename(columns={"patient": "record_id"})
        table = table.drop(columns="time")
    elif shape == "column per site and visit":
        table["column"] = table["site"].map(headings) + "_day" + table["time"].astype(int).astype(str)
        table = table.pivot(index=person, columns="column", values="grade").reset_index()
    elif shape == "column per visit":
        pattern = any_of(("mrs_{:g}m", "mRS at {:g} months", "mrs_{:g}", "Month {:g} Rankin"))
        table = table.pivot(index=person, columns="time", values="grade").rename(columns=pattern.format).reset_index()
    elif shape == "adam":
        table = table.assign(time=table["time"].map("Month {:g}".format), STUDYID="T1", PARAMCD="MRS")
        table = pd.concat([table, table.assign(PARAMCD="NIHSS", grade="17")]).drop(columns="site")
        table = table.rename(columns={"patient": "USUBJID", "arm": "TRT01P", "time": "AVISIT", "grade": "AVAL"})
    else:
        table = table.drop(columns="site").rename(columns={"grade": "mrs", "time": "month"})
        if shape == "labels":
            table["visit"] = table.pop("month").map({3: "Month 3", 6: "6 months", 12: "1 year"})
    table = table.fillna(dict.fromkeys(table.select_dtypes(object), ""))
    return table.sample(frac=1, random_state=generator).reset_index(drop=True).rename_axis(columns=None)


def written(table, kind, **options):
    if kind in ("sav", "dta", "xpt"):
        write = {"sav": pyreadstat.write_sav, "dta": pyreadstat.write_dta, "xpt": pyreadstat.write_xport}[kind]
        names = table.columns.str.replace(r"\W+", "_", regex=True)
        with tempfile.TemporaryDirectory() as folder:
            write(table.set_axis(names, axis=1), str(Path(folder) / "file"), **options)
            return (Path(folder) / "file").read_bytes()
    buffer = io.BytesIO()
    if kind in ("xlsx", "ods"):
        with pd.ExcelWriter(buffer, engine="xlsxwriter" if kind == "xlsx" else "odf") as book:
            pd.DataFrame({"Read me": ["The grades are on the next sheet."]}).to_excel(book, sheet_name="Notes")
            pd.DataFrame([["Trial export"]]).to_excel(book, sheet_name="Data", index=False, header=False)
            table.to_excel(book, sheet_name="Data", index=False, startrow=2, startcol=1)
    elif kind == "parquet":
        table.to_parquet(buffer)
    elif kind == "zip":
        with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr("trial.csv", written(table, "csv"))
    elif kind == "gzip":
        return gzip.compress(written(table, "csv"))
    elif kind == "titled":
        return b"Trial export\n\n" + written(table, "csv") + b"\nExported on 3 May, by the trials unit\n"
    else:
        style = {
            "csv": {},
            "semicolons": {"sep": ";", "decimal": ",", "encoding": "cp1252", "lineterminator": "\r\n"},
            "utf-16": {"sep": "\t", "encoding": "utf-16"},
            "bars": {"sep": "|", "encoding": "utf-8-sig"},
        }[kind]
        table.to_csv(buffer, index=False, **style)
    return buffer.getvalue()


def opened(content, patient_file=None, reading=None, **roles):
    """A trial from a file's bytes, or from CSV text."""
    files = (text.encode() if isinstance(text, str) else text for text in (content, patient_file))
    return open_trial(next(files), Settings.checked(roles=roles, reading=reading or {}), next(files))


def as_truth(trial):
    """In the form of `random_trial`."""
    grades = trial.grades
    people = trial.patients.iloc[grades["patient"]]
    return pd.DataFrame(
        {
            "patient": trial.ids[grades["patient"]],
            "arm": people[trial.roles.arm].to_numpy(dtype=object),
            "age": people["age"].to_numpy(),
            "time": grades["time"],
            "site": np.array(trial.sites or [""], dtype=object)[grades["site"]],
            "grade": np.array([*trial.scale.grades, ""], dtype=object)[grades["grade"]],
        }
    )


def asked(trial):
    """The topics of the open questions that could change which arm wins."""
    return {question.topic for question in trial.open_questions if question.decisive}
