"""Synthetic exports whose answers can be had by counting."""

import io

import numpy as np
import pandas as pd


def higher_is_better():
    """Everyone starts at 2 or 3 of 4. Three in four on placebo fall to 1, and one in four on the drug."""
    patient = np.arange(80)
    falls = (patient // 2 % 4 < 3) == (patient % 2 == 0)
    scores = np.column_stack([2 + patient // 8 % 2, np.where(falls, 2, 3), np.where(falls, 1, 4)])
    arm = np.array(["placebo", "drug"])[patient % 2]
    return pd.DataFrame(
        {"id": patient.repeat(3), "arm": arm.repeat(3), "week": [0, 4, 8] * 80, "score": scores.ravel()}
    )


def numbers_as_headings():
    """The same trial, with a column for each visit under its bare number. Its header looks like a row of data."""
    wide = higher_is_better().pivot(index=["id", "arm"], columns="week", values="score")
    return wide[[0, 0, 4, 8]].set_axis(["1", "2", "3", "4"], axis=1).reset_index().drop(columns="id")


def table_per_form():
    """100 patients in each arm, of whom 40 on placebo and 10 on the drug get an ulcer in hospital.

    In each arm 5 die and 20 go home on day 7. Those who went home are seen on day 40, when all have an ulcer.
    """
    visits, allocation, endings, deaths = [], [], [], []
    for number in range(200):
        name, place, active = f"P{number:03}", number // 2, number % 2
        start = pd.Timestamp("2024-01-13") + pd.Timedelta(days=number)
        reason, last = ("Discharged", 7) if place >= 80 else ("Died", 14) if place >= 75 else ("Completed", 28)

        def date(day, start=start):
            return (start + pd.Timedelta(days=day)).strftime("%Y-%m-%d")

        for day in [*range(0, last + 1, 7), *([40] if reason == "Discharged" else [])]:
            ulcer = day == 40 or (day >= 14 and place < (10 if active else 40))
            visits += [
                (name, date(day), "Sacrum", "Category 2" if ulcer else "Healthy"),
                (name, date(day), "Left heel", "Category 1" if day and place % 3 == 0 else "Healthy"),
            ]
        allocation.append((name, date(0), "Active" if active else "Placebo"))
        endings.append((name, reason, date(last + (reason == "Died"))))
        if reason == "Died":
            deaths.append((name, date(last + 1)))
    return {
        "Randomisation": pd.DataFrame(allocation, columns=["Patient", "Randomisation date", "Arm"]),
        "Skin": pd.DataFrame(visits, columns=["Patient", "Visit date", "Skin site", "Grade"]),
        "End of study": pd.DataFrame(endings, columns=["Patient", "Exit reason", "Exit date"]),
        "Deaths": pd.DataFrame(deaths, columns=["Patient", "Date of death"]),
    }


def workbook(sheets):
    content = io.BytesIO()
    with pd.ExcelWriter(content) as book:
        for name, rows in sheets.items():
            rows.to_excel(book, sheet_name=name, index=False)
    return content.getvalue()
