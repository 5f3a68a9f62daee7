from xml.etree import ElementTree

import pytest

from msm_core import mrs_trial
from msm_core.analysis.data.description import chosen_characteristics, describe_baseline, grades_due
from msm_core.output.data.description import baseline_section, missing_section
from msm_core.output.data.reading import all_findings, reading_section
from msm_core.output.data.templates import TEMPLATES
from msm_core.output.report.images import svg
from msm_core.output.tables import csv_text
from tests.exports import opened
from tests.trials import study_of

STROKE = """id,arm,age,sex,month,mrs
1,control,60,f,3,2
1,control,60,f,6,refused
2,control,70,m,3,6
3,drug,70,f,3,1
4,drug,80,,3,
4,drug,80,,6,1
"""


def test_the_baseline_table_describes_each_arm():
    baseline = describe_baseline(study_of(STROKE))
    rows = {title: cells for title, *cells in baseline.table.to_numpy()}
    assert rows["age: mean (SD)"] == ["65.0 (7.1)", "75.0 (7.1)", "70.0 (8.2)"]
    assert rows["sex: f"] == ["1 (50.0%)", "1 (100.0%)", "2 (66.7%)"]
    assert rows["sex: missing"] == ["0", "1", "1"]
    assert baseline.differences["difference"][0] == pytest.approx(10 / 50**0.5)


def test_a_long_label_is_drawn_whole_in_the_report():
    name = "Lives alone with no carer visiting during the working week"
    drawing = ElementTree.fromstring(svg(baseline_section(study_of(STROKE.replace("age", name))).figures[0]))
    labels = [" ".join(text.itertext()) for text in drawing.findall(".//{*}text")]
    assert name in labels


def test_a_score_is_due_at_every_visit_until_death():
    due = grades_due(study_of(STROKE))
    assert len(due) == 7
    assert due["reason"].value_counts().to_dict() == {"refused": 1, "No reason given": 1, "No row in the file": 1}


def test_a_site_without_a_row_is_missing_only_for_a_patient_who_has_that_site():
    study = study_of("id,day,site,grade\n1,0,heel,0\n1,0,sacrum,A\n1,3,heel,NA004\n2,0,heel,0\n2,3,heel,0\n")
    section = missing_section(study)
    assert section.lead == "2 of the 6 grades due are missing (33.3%)."
    assert list(section.tables[0].rows["Reason"]) == ["NA004 (dressing)", "No row in the file"]


def test_the_charts_are_valid_and_the_lists_name_their_check():
    study = study_of(STROKE)
    for section in (reading_section(study.trial), baseline_section(study), missing_section(study)):
        assert section.figures[0].chart.to_dict(validate=True)
    assert all_findings(study.trial).to_numpy().tolist() == [["Missing arm or covariates", "4", 5, "no sex"]]


@pytest.mark.parametrize("template", TEMPLATES, ids=lambda template: template.file_name)
def test_a_template_is_read_without_a_question(template):
    trial = opened(csv_text(template.rows()))
    assert trial.scale.kind == template.file_name.split("_")[0]
    assert (len(trial.ids), trial.audit.assumed) == (4, [])


def test_the_baseline_table_leaves_out_what_came_later_until_it_is_chosen():
    table = mrs_trial(400)
    study = study_of(
        table.assign(given=(table["arm"] != "Control") ^ (table.index // 3 % 10 == 0), per_protocol=table["sex"])
    )
    assert chosen_characteristics(study, None) == ["age", "sex", "nihss"]
    section = baseline_section(study, chosen_characteristics(study, ["given", "absent", "age"]))
    assert section.tables[0].rows["Characteristic"].str.partition(":")[0].unique().tolist() == [
        "Patients",
        "given",
        "age",
    ]
    assert "nihss" in section.points[0]
