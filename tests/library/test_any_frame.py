"""The same data, in any dtype, container and row order, give the same result or an InputError."""

import inspect
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import msm_core as core
from msm_core import InputError, fit_cox
from msm_core.regression import category_models, dichotomies, ordinal
from msm_core.regression.win_odds import win_odds
from tests.library.trial import MSM, PATIENTS, VISITS

WORDS = ["none", "mild", "moderate", "severe"]
ERRORS = pd.DataFrame(0.05 + 0.85 * np.eye(3), *[["west", "east", "north"]] * 2) + np.outer([1, 0, 0], [-0.02, 0.02, 0])
PEOPLE = PATIENTS.assign(
    age=PATIENTS["age"].round().mask(PATIENTS.index % 40 == 3),
    ward=PATIENTS["ward"].mask(PATIENTS.index % 50 == 7),
    poor=PATIENTS["poor"] == 1,
    pain=pd.Categorical.from_codes(PATIENTS["score"], WORDS, ordered=True),
)
SEEN = VISITS.assign(state=VISITS["state"].mask(VISITS.index % 37 == 5))
SKIN = VISITS.head(100).assign(site="heel", grade=lambda rows: rows["state"] - 1, left=4)
TRIAL = core.mrs_trial(150).query("arm != 'Night-time oxygen'").reset_index()[["patient", "arm", "month", "mrs"]]
TRIAL = TRIAL.astype({"patient": object, "arm": object})
TERMS = {"covariates": ["treated", "age", "ward"]}
SCORE, TIMED = {"outcome": "score"} | TERMS, {"time": "day", "event": "event"} | TERMS


def figures(fit):
    return np.hstack([fit.estimates, np.diag(fit.covariance), fit.loglik, fit.rows])


def regression(function, **options):
    return PEOPLE, lambda data: figures(function(data, **options))


def after_msm(then):
    return SEEN, lambda data: then(core.fit_msm(data, **MSM))


def endpoints(data):
    found = core.derive_endpoints(data, subject="patient", time="week", site="site", grade="grade", exit_time="left")
    found = found.assign(patient=found["patient"].astype(float)).sort_values(["patient", "endpoint", "level"])
    return found[["patient", "event", "time", "status"]].to_numpy(dtype=float)


def agreement(data):
    data = core.columns.as_frame(data)
    return core.assess_agreement(pd.crosstab(data["score"], data["status"], margins=True)).measures


def nested(data):
    fits = [core.fit_logistic(data, outcome="poor", covariates=names) for names in (["ward"], "ward * treated")]
    return core.compare_fits(fits)["p_value"]


CALLS = {
    "fit_logistic": regression(core.fit_logistic, outcome="poor", cluster="centre", **TERMS),
    "fit_ordinal": regression(core.fit_ordinal, outcome="pain", **TERMS),
    "fit_every_cut": regression(core.fit_every_cut, **SCORE),
    "fit_partial_odds": regression(ordinal.fit_partial_odds, varying="treated", **SCORE),
    "fit_adjacent_category": regression(category_models.fit_adjacent_category, **SCORE),
    "fit_continuation_ratio": regression(category_models.fit_continuation_ratio, **SCORE),
    "fit_multinomial": regression(category_models.fit_multinomial, **SCORE),
    "fit_sliding_dichotomy": regression(
        dichotomies.fit_sliding_dichotomy, band="status", worst_good={0: 1, 1: 2, 2: 1}, **SCORE
    ),
    "fit_cox": regression(core.fit_cox, entry="entry", strata="poor", cluster="centre", **TIMED),
    "fit_fine_gray": regression(core.fit_fine_gray, cause=1, **TIMED | {"event": "status"}),
    "fit_simex": regression(core.fit_simex, outcome="poor", factor="ward", errors=ERRORS, replicates=4, **TERMS),
    "win_odds": (
        PEOPLE,
        lambda data: (
            win_odds(data, outcome="pain", arm="treated", control=0, strata="ward").tidy()["estimate"].iloc[-1]
        ),
    ),
    "analyse": (TRIAL, lambda data: core.analyse(data).answers[["risk_control", "difference", "conf_low", "patients"]]),
    "compare_fits": (PEOPLE, nested),
    "assess_agreement": (PEOPLE, agreement),
    "derive_endpoints": (SKIN, endpoints),
    "fit_msm": (SEEN, lambda data: figures(core.fit_msm(data, covariates=["treated"], cluster="centre", **MSM))),
    "check_constant_rates": after_msm(lambda fit: core.check_constant_rates(fit, times=[2]).p_value),
    "check_previous_state": after_msm(lambda fit: core.check_previous_state(fit).p_value),
    "bootstrap_msm": after_msm(lambda fit: core.bootstrap_msm(fit, replicates=19)["std_error"]),
    "check_moves": after_msm(lambda fit: core.check_moves(fit, replicates=19).p_value),
    "fit_latent_classes": (
        SEEN,
        lambda data: figures(
            core.fit_latent_classes(data, subject="patient", time="week", outcome="state", classes=1, starts=1)
        ),
    ),
}
QUICK = ("fit_ordinal", "fit_cox", "fit_msm")
# In a covariate, these say "groups", which is another model.
GROUPING = ("text", "string", "arrow text", "category")
FORMS = {
    "object": lambda column: column.astype(object),
    "nullable": lambda column: column.convert_dtypes(),
    "arrow": lambda column: column.convert_dtypes(dtype_backend="pyarrow"),
    "dictionary": lambda column: pa.array(column).dictionary_encode().to_pandas(types_mapper=pd.ArrowDtype),
    "sparse": lambda column: pd.Series(pd.arrays.SparseArray(column.astype(object).infer_objects())),
    "float32": lambda column: column.astype("float32") if column.dtype.kind in "bif" else column,
    "small": lambda column: column.astype("uint8") if column.dtype.kind in "bi" else column,
    "decimal": lambda column: column.map(Decimal, "ignore") if column.dtype.kind in "if" else column,
    "text": lambda column: column.astype(str).mask(column.isna(), ""),
    "string": lambda column: column.astype("string"),
    "arrow text": lambda column: column.astype("string").astype(pd.ArrowDtype(pa.string())),
    "category": lambda column: column.astype(object).astype("category"),
}
CONTAINERS = {
    "pandas": lambda data: data,
    "one label for every row": lambda data: data.set_axis([0] * len(data)),
    "dict": lambda data: {name: column.array for name, column in data.items()},
    "records": lambda data: data.astype(object).to_dict("records"),
    "arrow": lambda data: pa.table({name: pa.array(column) for name, column in dense(data).items()}),
}


def dense(data):
    sparse = [name for name, dtype in data.dtypes.items() if isinstance(dtype, pd.SparseDtype)]
    return data.assign(**{name: np.asarray(data[name]) for name in sparse})


def stored_as(data, forms):
    kept = {name for name in ("treated", "age") if forms.get(name) in GROUPING}
    return data.assign(**{name: FORMS[form](data[name]) for name, form in forms.items() if name not in kept})


@pytest.fixture(scope="module")
def expected():
    return {}


def outcome(name, changed, expected):
    data, call = CALLS[name]
    if name not in expected:
        expected[name] = call(data)
        assert np.isfinite(np.asarray(expected[name], dtype=float)).any()
    try:
        found = call(changed)
    except InputError:
        return "refused"
    assert_allclose(found, expected[name], rtol=2e-3, atol=2e-4)
    return "same"


def test_every_public_function_that_takes_a_frame_or_a_fit_is_tried():
    def takes_data(name):
        function = getattr(core, name)
        first = next(iter(inspect.signature(function).parameters), None) if inspect.isfunction(function) else None
        return first in ("data", "fit", "fits", "counts")

    assert set(filter(takes_data, core.__all__)) <= set(CALLS)


@pytest.mark.parametrize(
    "name", [name if name in QUICK else pytest.param(name, marks=pytest.mark.slow) for name in CALLS]
)
def test_every_dtype_gives_the_same_result_or_an_input_error(name, expected):
    data = CALLS[name][0]
    results = {
        form: outcome(name, stored_as(data, dict.fromkeys(data, form)).sample(frac=1, random_state=seed), expected)
        for seed, form in enumerate(FORMS)
    }
    # Refusing everything would also pass, so what loses no meaning must be accepted.
    assert {results[form] for form in ("arrow", "nullable", "float32", "small", "decimal")} == {"same"}


@pytest.mark.slow
@pytest.mark.parametrize("name", CALLS)
@settings(max_examples=12, deadline=None, derandomize=True, database=None)
@given(choices=st.data())
def test_any_mixture_of_dtypes_containers_and_row_orders(name, expected, choices):
    data = CALLS[name][0]
    forms = choices.draw(st.fixed_dictionaries(dict.fromkeys(data, st.sampled_from(list(FORMS)))))
    shuffled = stored_as(data, forms).sample(frac=1, random_state=choices.draw(st.integers(0, 1000)))
    outcome(name, CONTAINERS[choices.draw(st.sampled_from(list(CONTAINERS)))](shuffled), expected)


@pytest.mark.parametrize("container", CONTAINERS)
def test_any_container_is_accepted(container, expected):
    assert outcome("fit_cox", CONTAINERS[container](PEOPLE), expected) == "same"


def test_an_arrow_table_keeps_a_declared_order_and_long_ids(expected):
    assert outcome("fit_ordinal", CONTAINERS["arrow"](PEOPLE), expected) == "same"
    assert core.columns.as_frame(pa.table({"id": [2**60 + 1, None]}))["id"][0] == 2**60 + 1


def test_the_callers_frame_is_left_as_it_was():
    data = stored_as(PEOPLE, dict.fromkeys(PEOPLE, "arrow") | {"ward": "text"})
    before = data.copy()
    CALLS["fit_simex"][1](data)
    pd.testing.assert_frame_equal(data, before)


DAYS = pd.to_timedelta(PATIENTS["score"] + 1, unit="D")
DATES = pd.Timestamp("2020-01-01") + DAYS


@pytest.mark.parametrize(
    "column",
    [
        DAYS,
        DAYS.astype("category"),
        pd.Series(list(DAYS.to_numpy()), dtype=object),
        DAYS.convert_dtypes(dtype_backend="pyarrow"),
        DATES.astype("category"),
        DATES.dt.date,
        DATES.dt.to_period("D"),
        DATES.dt.tz_localize("UTC"),
        DATES.astype(pd.ArrowDtype(pa.timestamp("s"))).astype(pd.ArrowDtype(pa.date32())),
    ],
    ids=lambda column: str(column.dtype),
)
def test_dates_inside_any_dtype_are_refused_in_every_role(column):
    data = PATIENTS.assign(when=column)
    for call in (
        lambda: core.fit_cox(data, time="when", event="event"),
        lambda: core.fit_cox(data, time="day", event="event", entry="when"),
        lambda: core.fit_fine_gray(data, time="when", event="status", cause=1),
        lambda: core.fit_logistic(data, outcome="poor", covariates=["when"]),
        lambda: core.fit_ordinal(data, outcome="when"),
        lambda: core.fit_msm(data, subject="centre", time="when", state="poor", transitions=[(0, 1)]),
    ):
        with pytest.raises(InputError, match="“when” holds dates or durations"):
            call()


def test_blank_text_is_missing_with_pandas_newer_strings():
    random = np.random.default_rng(1)
    columns = {"t": random.exponential(size=90), "e": np.ones(90), "ward": ["a", "b", "", "a", "b", " "] * 15}
    expected = fit_cox(pd.DataFrame(columns), time="t", event="e", covariates=["ward"])
    with pd.option_context("future.infer_string", True):
        fit = fit_cox(pd.DataFrame(columns), time="t", event="e", covariates=["ward"])
    assert (fit.rows, fit.loglik) == (60, expected.loglik)
