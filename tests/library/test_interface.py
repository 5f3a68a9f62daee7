"""Natural arguments, and how results print and draw themselves."""

import inspect
import pickle
import subprocess
import sys
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import msm_core as core
from msm_core import InputError, MsmExplorerError
from msm_core.arguments import public
from msm_core.regression.win_odds import win_odds
from tests.library.trial import MSM, PATIENTS, VISITS

FIT = core.fit_msm(VISITS, covariates=["treated"], **MSM)
LOGISTIC = core.fit_logistic(PATIENTS, outcome="poor", covariates=["treated", "ward"], cluster="centre")
COX = core.fit_cox(PATIENTS, time="day", event="event", covariates=["treated"], strata="ward")
ORDINAL = core.fit_ordinal(PATIENTS, outcome="score", covariates=["treated"])
ODD_VALUES = [None, "text", -1, 0.5, [], ["treated"], [[1, 2]], {"treated": 1}, {1, 2}, PATIENTS["age"], PATIENTS]
ODD_VALUES += [np.eye(3), LOGISTIC]
USUAL_CALLS = [
    (core.fit_logistic, {"data": PATIENTS, "outcome": "poor"}),
    (core.fit_ordinal, {"data": PATIENTS, "outcome": "score"}),
    (core.fit_every_cut, {"data": PATIENTS, "outcome": "score"}),
    (core.fit_cox, {"data": PATIENTS, "time": "day", "event": "event"}),
    (core.fit_fine_gray, {"data": PATIENTS, "time": "day", "event": "status", "cause": 1}),
    (core.fit_simex, {"data": PATIENTS, "outcome": "poor", "factor": "event", "errors": np.eye(2), "replicates": 2}),
    (win_odds, {"data": PATIENTS, "outcome": "score", "arm": "treated", "control": 0}),
    (
        core.fit_latent_classes,
        {"data": VISITS.head(100), "subject": "patient", "time": "week", "outcome": "state", "classes": 1, "starts": 1},
    ),
    (core.fit_msm, {"data": VISITS.head(200), **MSM}),
    (core.assess_agreement, {"counts": [[4, 1], [1, 4]]}),
    (core.compare_fits, {"fits": [COX, COX]}),
    (core.bootstrap_msm, {"fit": FIT, "replicates": 19}),
    (core.check_moves, {"fit": FIT, "replicates": 19}),
    (core.check_constant_rates, {"fit": FIT, "times": [2]}),
    (core.check_previous_state, {"fit": FIT}),
    (
        core.derive_endpoints,
        {"data": VISITS.head(5), "subject": "patient", "time": "week", "site": "ward", "grade": "state"},
    ),
    *((method, {}) for method in (FIT.tidy, FIT.predict, LOGISTIC.predict, ORDINAL.predict, COX.predict)),
    (FIT.at, {"confidence": 0.9}),
    (FIT.overall_p_value, {"term": "treated"}),
    (FIT.arm_difference, {"arm": "treated", "event": 3, "end": 4}),
    (FIT.prevalence, {"times": [1, 2]}),
    (FIT.predict().transition_probabilities, {"end": 2}),
    (ORDINAL.test_zero, {"terms": ["treated"]}),
    (ORDINAL.combination, {"weights": {"treated": 1}}),
]


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(("function", "usual"), USUAL_CALLS, ids=lambda each: getattr(each, "__qualname__", ""))
def test_no_argument_of_any_kind_gives_a_bare_error(function, usual):
    function(**usual)
    faults = []
    for name in inspect.signature(function).parameters:
        for value in ODD_VALUES:
            try:
                function(**usual | {name: value})
            except MsmExplorerError:
                pass
            except Exception as error:
                faults.append(f"{name}={type(value).__name__} {str(value)[:12]}: {error!r:.90}")
    assert not faults, "\n".join(faults)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: core.fit_logistic(PATIENTS, outcome="poor", weights="age"), "no argument weights. It takes data"),
        (lambda: core.fit_logistic("poor ~ age", PATIENTS), "It takes data, outcome="),
        (lambda: core.fit_logistic("trial.csv", outcome="poor"), "use read_table"),
        (lambda: core.fit_logistic(PATIENTS.set_index("poor"), outcome="poor"), "reset_index"),
        (lambda: core.fit_logistic(PATIENTS[["poor", "poor"]], outcome="poor"), "More than one column"),
        (lambda: core.fit_logistic(PATIENTS, outcome="poor", cluster=PATIENTS["centre"]), "given by its name"),
        (lambda: core.bootstrap_msm(LOGISTIC), "`fit` must be a MultiStateFit"),
        (lambda: FIT.tidy(0.9), "`exponentiate` must be True or False"),
        (lambda: FIT.predict({"treated": np.nan}), "is a number in this model"),
        (lambda: FIT.predict(PATIENTS), "there are 160 rows"),
        (lambda: LOGISTIC.predict({"treated": 1, "ward": "south"}), "has no level “south”"),
        (lambda: LOGISTIC.predict({"treated": 1}), "no column “ward”"),
        (lambda: COX.predict({"treated": 1, "ward": "south"}), "no stratum “south”"),
    ],
)
def test_a_refusal_names_the_cause(call, message):
    with pytest.raises(InputError, match=message):
        call()


@pytest.mark.parametrize(
    ("covariates", "message"),
    [
        ("poor ~ age", "only what follows the ~"),
        ("age + (1 | centre)", "Use the arguments"),
        ("age + weight", "weight"),
        ("age + + *", "cannot be used"),
        ("age + treated - 1", "needs its intercept"),
        ("log(treated)", "no finite value"),
        ("age + poor", "is the outcome"),
        (["age", "I(1 / 0):age"], "give all the covariates as one formula"),
    ],
)
def test_a_formula_that_cannot_be_used_is_explained(covariates, message):
    with pytest.raises(InputError, match=message):
        core.fit_logistic(PATIENTS, outcome="poor", covariates=covariates)


def test_a_fault_of_our_own_is_not_blamed_on_the_caller():
    @public
    def broken(count: int):
        return len(count)

    with pytest.raises(TypeError) as raised:
        broken(3)
    assert not isinstance(raised.value, InputError)


def test_a_multi_state_prediction_takes_a_row_and_several_times():
    right = FIT.predict({"treated": 1})
    for patient in (PATIENTS.iloc[1], PATIENTS.iloc[[1]]):
        assert_allclose(FIT.predict(patient).rates(), right.rates())
    for method in (right.transition_probabilities, right.time_in_states, right.chance_of_reaching):
        assert_allclose(method([1, 2]).query("time == 2").drop(columns="time"), method(2))


def test_print_shows_rows_events_and_the_variance():
    lines = repr(LOGISTIC).splitlines()
    assert lines[0] == f"Logistic model: 160 rows, {PATIENTS['poor'].sum()} events, 8 clusters"
    assert lines[1].startswith(f"Variance of the random effect {LOGISTIC.variance:.4g}")
    changes = (VISITS.groupby("patient")["state"].diff().fillna(0) != 0).sum()
    assert repr(FIT).startswith(f"Multi-state model: 800 rows, 160 subjects, {changes} changes of state")
    assert "No covariates." in repr(core.fit_logistic(PATIENTS, outcome="poor"))


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)

    def handle_data(self, data):
        self.text += data


def test_results_draw_themselves_and_users_text_stays_text():
    name = "<script>alert(1)</script>"
    patients = PATIENTS.assign(**{name: PATIENTS["age"].mask(PATIENTS.index == 0)})
    fit = core.fit_msm(VISITS.rename(columns={"treated": name}), covariates=[name], **MSM)
    for result, pictures in (
        (core.fit_ordinal(patients, outcome="score", covariates=[name, "ward"]), 3),
        (fit, 4),
        (fit.predict({name: 1}), 7),
    ):
        page = Page(result._repr_html_())
        assert (name in page.text, "script" in page.tags, page.tags.count("svg")) == (True, False, pictures)
    assert "Weighted kappa" in Page(core.assess_agreement([[4, 1], [1, 4]])._repr_html_()).text


def test_a_formula_fit_can_be_saved_and_still_predicts():
    fit = core.fit_msm(VISITS, covariates="treated + center(temperature)", **MSM)
    pd.testing.assert_frame_equal(
        *(each.predict({"treated": 1}).rates() for each in (fit, pickle.loads(pickle.dumps(fit))))
    )


@pytest.mark.slow
def test_an_ordinary_fit_imports_neither_formulaic_nor_narwhals():
    program = (
        "import sys, msm_core; msm_core.fit_ordinal(msm_core.mrs_trial(50), outcome='mrs', covariates=['arm']);"
        "sys.exit(bool({'formulaic', 'narwhals'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", program], check=False).returncode == 0
