import pandas as pd

from msm_core.meaning.wording import REGIONS
from msm_core.output.data import body
from msm_core.output.data.body_map import body_map_section
from msm_core.simulation.examples import SITES, skin_trial
from tests.trials import study_of

WARD = """id,arm,day,site,grade
1,control,0,left heel,0
1,control,0,nose,0
1,control,7,left heel,2
1,control,7,nose,0
1,control,14,left heel,A
1,control,14,nose,dressing
2,drug,0,left heel,1
2,drug,0,nose,0
2,drug,7,left heel,1
2,drug,14,left heel,1
2,drug,14,nose,U
"""


def test_each_site_agrees_with_a_count_of_the_file():
    table = skin_trial(150)
    study, early = study_of(table), table[table["day"] <= 14]
    ulcers, missing = (body_map_section(study, measure, 14) for measure in ("ulcers", "missing"))
    shown = [section.tables[0].rows.set_index("Site") for section in (ulcers, missing)]
    behind = {mark.label: mark.patients for figure in ulcers.figures for mark in figure.marks}
    for (arm, site), rows in early.groupby(["arm", "site"], observed=True):
        graded = rows[rows["grade"].isin(["0", "A", "1", "2", "3"])]
        sore = graded.loc[graded["grade"].isin(["2", "3"]), "patient"].unique()
        assert shown[0].loc[site, arm].startswith(f"{len(sore)} of {graded['patient'].nunique()} ")
        assert list(study.trial.ids[behind[f"{arm}: {site}, with an ulcer by day 14"]]) == list(sore)
        due = rows[(rows["exit_reason"] != "died") | (rows["day"] < rows["exit_day"]) | rows.index.isin(graded.index)]
        assert shown[1].loc[site, arm].startswith(f"{len(due) - len(graded)} of {len(due)} ")
    assert sum(map(len, behind.values())) > 5


def test_the_sentence_follows_the_time_and_owns_up_to_a_tie():
    study = study_of(WARD)
    leads = [body_map_section(study, "ulcers", day).lead for day in (0, 7, 14)]
    assert leads == [
        "By day 0 there were no Category 2+ ulcers.",
        "By day 7 the site with most ulcers was “left heel”: 1 of 2 patients graded there (50.0%).",
        "By day 14 the sites with most ulcers were “left heel” and “nose”, with 1 each.",
    ]
    assert body_map_section(study, "missing", 14).lead.endswith("“nose”: 2 of 6 due (33.3%).")
    assert len({body_map_section(study, "ulcers", day).legend for day in (0, 14)}) == 1


def test_left_is_the_patients_own_and_lies_under_its_label():
    placed = body.place_sites(["left heel", "right heel", "left knee", "right knee"])["x"]
    assert placed[0] < placed[1] < 0  # From behind.
    assert 0 < placed[3] < placed[2]  # Face to face.
    words = body.bearings().query("text in ('Left', 'Right')")
    nearest = [words["text"].iloc[(words["x"] - x).abs().argmin()] for x in placed]
    assert nearest == ["Left", "Right", "Left", "Right"]


def test_every_site_that_reading_knows_has_a_place_of_its_own():
    assert len(body.place_sites(list(SITES))) == len(SITES)
    names = [f"{side} {region}".strip() for region in REGIONS for side in ("", "left", "right")]
    placed = body.place_sites(names)
    assert set(placed["region"]) == set(REGIONS)
    pairs = pd.merge(placed, placed, how="cross").query("x_x != x_y or y_x != y_y")
    assert ((pairs["x_x"] - pairs["x_y"]) ** 2 + (pairs["y_x"] - pairs["y_y"]) ** 2).min() > 23**2


def test_a_site_is_never_guessed_at():
    sites = ["heel", "left back", "back of head", "left heel, medial", "nose", "Sacrum", "sacral"]
    assert list(body.place_sites(sites).index) == [5]
    chart = body_map_section(study_of(WARD)).figures[0].chart.to_dict(validate=True)
    texts = [row["text"] for rows in chart["datasets"].values() for row in rows if "text" in row]
    assert {"Not placed on the body:", "nose"} <= set(texts)
