import numpy as np
import pytest

from msm_core.errors import InputError
from msm_core.regression.agreement import assess_agreement

# Research nurse against ward nurse: Smith (2022), Table 6.3.
NURSES = np.array([[1239, 92, 10, 7], [187, 442, 65, 22], [11, 47, 82, 6], [7, 27, 8, 144]])


def test_the_published_table():
    found = assess_agreement(NURSES).measures["estimate"]
    assert found["agreement"] == pytest.approx(0.796, abs=5e-4)
    assert found["kappa"] == pytest.approx(0.645, abs=5e-4)
    assert found["pabak"] == pytest.approx((4 * 1907 / 2396 - 1) / 3)


@pytest.mark.parametrize(("name", "weights"), [("kappa", None), ("linear_kappa", "linear"), ("quadratic_kappa", "fc")])
def test_kappas_and_their_errors_match_statsmodels(name, weights):
    from statsmodels.stats.inter_rater import cohens_kappa

    theirs, ours = cohens_kappa(NURSES, wt=weights), assess_agreement(NURSES).measures.loc[name]
    assert ours["estimate"] == pytest.approx(theirs.kappa)
    if weights is None:
        assert (ours["conf_low"], ours["conf_high"]) == pytest.approx((theirs.kappa_low, theirs.kappa_upp))


def test_errors_match_the_spread_over_resampled_tables():
    tables = np.random.default_rng(1).multinomial(NURSES.sum(), NURSES.ravel() / NURSES.sum(), 600)
    spread = np.std([assess_agreement(table.reshape(4, 4)).measures["estimate"] for table in tables], axis=0)
    assert assess_agreement(NURSES).measures["std_error"].to_numpy() == pytest.approx(spread, rel=0.1)


def test_repeating_each_patients_pair_adds_no_precision():
    one_each = np.eye(16)[np.arange(16).repeat(NURSES.ravel())].reshape(-1, 4, 4)
    plain = assess_agreement(NURSES).measures["std_error"].to_numpy()
    assert assess_agreement(5 * one_each).measures["std_error"].to_numpy() == pytest.approx(plain)


def test_degenerate_tables_give_no_false_certainty():
    assert "not defined" in assess_agreement([[9, 0], [0, 0]]).notes[0]
    assert assess_agreement([[9, 0], [0, 4]]).measures["conf_low"].isna().all()


@pytest.mark.parametrize("table", [[[1, 2]], [[1, 2], [3]], [[0, 0], [0, 0]], [[1, -1], [0, 2]], [[0.5, 0], [0, 0.5]]])
def test_a_bad_table_is_refused(table):
    with pytest.raises(InputError, match="cross-table"):
        assess_agreement(table)
