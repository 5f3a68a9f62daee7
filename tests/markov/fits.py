"""Fits that several test files share."""

from functools import cache

from msm_core import fit_msm
from tests.reference import stored
from tests.reference.multistate_cases import CASES
from tests.trials import FORWARD

R = stored.answers("multistate")
BASIC = {"subject": "unit", "time": "day", "state": "state", "transitions": list(FORWARD)}


@cache
def reference_fit(name):
    data, arguments = CASES[name]
    return fit_msm(stored.data(data), **arguments)


def fit(data, **options):
    return fit_msm(data, **(BASIC | options))
