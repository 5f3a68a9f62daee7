import json

import pandas as pd
import pytest

from msm_core.analysis.compare.models import multistate_fit
from msm_core.analysis.multistate.rows import state_names
from msm_core.output.compare.expected import risk_section
from msm_core.output.compare.models import model_cards
from msm_core.output.compare.pictures import deaths_section
from msm_core.output.compare.ratios import ratios_section, sites_section
from msm_core.output.data.summary import flow_section, moves_section, paths_section
from msm_core.output.html import cards_html
from msm_core.output.multistate.prevalence import prevalence_section
from msm_core.output.tables import csv_text, holds_figures, readable
from msm_core.phrases import with_interval
from msm_core.simulation.examples import mrs_trial, skin_trial
from tests.charts import assert_valid
from tests.trials import study_of


@pytest.mark.parametrize("roles", [{}, {"arm": ""}])
@pytest.mark.parametrize("simulate", [skin_trial, mrs_trial])
def test_charts_are_valid_vega_lite_and_every_section_has_content(simulate, roles):
    study = study_of(simulate(300), roles=roles)
    prevalence = prevalence_section(study, multistate_fit(study, "patient"), "patient")
    assert len(prevalence.figures) == len(state_names(study, "patient"))
    sections = [risk_section(study), deaths_section(study), ratios_section(study)]
    sections += [sites_section(study)] if "site" in study.levels else []
    for section in [*sections, prevalence, flow_section(study), moves_section(study), paths_section(study)]:
        assert section.figures or section.tables
        if section.figures:
            assert_valid(section.figures)


def test_cards_escape_the_users_text():
    data = mrs_trial(300).assign(arm=lambda d: d["arm"].cat.rename_categories({"Continuous oxygen": "<b>O2</b>"}))
    html = cards_html(model_cards(study_of(data, treated=["<b>O2</b>"])))
    assert "&lt;b&gt;O2" in html
    assert "<b>" not in html


def test_csv_text_cannot_run_as_a_formula_but_numbers_stay_numbers():
    table = pd.DataFrame({"=name": ["=1+1", "-9", "@x", "plain"], "value": [-1.5, 2, 3, 4]})
    assert csv_text(table).splitlines() == ["'=name,value", "'=1+1,-1.5", "-9,2.0", "'@x,3.0", "plain,4.0"]


def test_p_values_have_two_significant_figures_and_figures_are_told_from_words():
    table = pd.DataFrame({"p": [0.04486, 0.5, 1e-9], "Share": [0.04486, 0.5, 1.0]})
    assert list(readable(table)["p"]) == ["0.045", "0.50", "< 0.0001"]
    assert readable(table)["Share"].equals(table["Share"])
    assert holds_figures(pd.Series(["0.48 (0.32 to 0.72)", "not estimable", "< 0.0001"]))
    assert not holds_figures(pd.Series(["12 weeks", "Category 1"]))


def test_an_arm_named_like_a_javascript_property_reaches_no_chart_as_that_name():
    data = mrs_trial(300).assign(arm=lambda d: d["arm"].cat.rename_categories({"Continuous oxygen": "constructor"}))
    spec = json.dumps(deaths_section(study_of(data, treated=["constructor"])).figures[0].spec)
    assert "constructor" in spec
    assert '"constructor"' not in spec


def test_an_interval_has_no_fewer_decimals_than_its_estimate():
    assert with_interval(2.3079, 0.5249, 10.148) == "2.31 (0.52 to 10.15)"
    assert with_interval(24.36, 8.123, 131.44) == "24.4 (8.12 to 131.4)"
