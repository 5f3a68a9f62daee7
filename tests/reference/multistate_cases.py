"""The multi-state models that are held against R's msm: the name of their data, and the arguments of `fit_msm`."""

from tests.trials import FORWARD, ILLNESS_DEATH

NEIGHBOUR_ERRORS = [(1, 2), (2, 1), (2, 3), (3, 2)]


def case(data, moves, **options):
    return data, {"subject": "unit", "time": "day", "state": "state", "transitions": list(moves), **options}


CASES = {
    "no covariates": case("illness", ILLNESS_DEATH),
    "two covariates": case("illness", ILLNESS_DEATH, covariates=["treated", "age"]),
    "exact death": case("illness", ILLNESS_DEATH, covariates=["treated"], exact_entry=[4]),
    "tied effects": case(
        "illness", ILLNESS_DEATH, covariates=["treated"], ties={"treated": [[(1, 2), (2, 3), (3, 4)]]}
    ),
    "chosen moves": case("illness", ILLNESS_DEATH, covariates=["treated"], effects={"treated": [(1, 2), (3, 4)]}),
    "time-varying": case("illness", ILLNESS_DEATH, covariates=["dose"]),
    # msm takes everyone to be alive at a change point, which is right only when deaths are dated exactly.
    "change of rates": case("illness", ILLNESS_DEATH, covariates=["treated"], breaks=[10.5], exact_entry=[4]),
    "sets of states": case("coarse", ILLNESS_DEATH, censored={98: [2, 3], 99: [1, 2, 3]}, exact_entry=[4]),
    "text covariate": case("forward", FORWARD, covariates=["ward"]),
    "misclassified": case("misgraded", FORWARD, covariates=["treated"], misclassified=NEIGHBOUR_ERRORS),
    "error-free visits": case("misgraded", FORWARD, misclassified=NEIGHBOUR_ERRORS, error_free="expert"),
    "fixed errors": case("misgraded", FORWARD, error_rates=dict.fromkeys(NEIGHBOUR_ERRORS, 0.1)),
    "hidden first state": case("misgraded", FORWARD, misclassified=NEIGHBOUR_ERRORS, first_state="hidden"),
    "informative": case("gappy", FORWARD, covariates=["treated"], missing="informative"),
    "informative and misclassified": case("both", FORWARD, missing="informative", misclassified=NEIGHBOUR_ERRORS),
}
