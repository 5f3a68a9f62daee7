"""A random trial under misleading headings, with decoy columns and unknown labels, as its owner would open it."""

import numpy as np
import pandas as pd
import pytest

from msm_core import InputError, analyse

WEEKS = np.array([0, 2, 4, 6])
TOPICS = {
    "outcome": "state_column outcome_column shape",
    "scale": "scale value order better",
    "time": "time_column time_unit visit_time first_visit",
    "patients": "id_column ids_within_centre",
    "arms": "arm_column control treated",
    "site": "site_column",
    "exits": "exit_reason_column exit_time_column exit_kind death_column deaths_traced",
}
TOPIC_OF = {keyword: topic for topic, keywords in TOPICS.items() for keyword in keywords.split()}
HEADINGS = {
    "id": ["id", "patient", "np", "Nummer"],
    "arm": ["arm", "treatment", "pack", "Gruppe"],
    "week": ["week", "visit", "when", "viikko"],
    "score": ["score", "grade", "Outcome", "res", "wps", "gose_peds", "mrs_parent", "FINALCODE"],
    "reason": ["exit_reason", "how", "fin"],
    "left": ["exit_week", "until"],
}
DECOYS = {
    "at entry": ["stage", "Severity", "category", "status", "mrs_aufnahme", "nihss_score", "state"],
    "ward": ["ward_id", "service_id", "site", "group"],
    "side effect": ["bleed_site", "lesion_location"],
    "checklist": ["SIGN", "item", "def"],
    "other scale": ["ae_grade", "pain_score", "mobility", "response"],
}


def random_trial(generator, repeated):
    """Scores of 1 to 4, lower being better. Returns it with each arm's share who had, or ever reached, a 4."""
    count = int(generator.integers(150, 240))
    drug = generator.random(count) < 0.5
    drift = np.where(drug, generator.choice([-0.2, 0.9]), 0.35)
    steps = np.cumsum(generator.normal(drift[:, None], 0.7, (count, len(WEEKS))) * (WEEKS > 0), axis=1)
    scores = np.clip(np.round(generator.integers(1, 4, (count, 1)) + steps), 1, 4).astype(int)
    dies = np.where(
        repeated & (generator.random(count) < np.where(drug, 0.35, 0.08)), generator.choice([1, 3, 5], count), 9
    )
    who, visit = np.nonzero((dies[:, None] > WEEKS) & (repeated | (WEEKS[-1] == WEEKS)))
    table = pd.DataFrame({"id": who + 1, "arm": drug[who], "week": WEEKS[visit], "score": scores[who, visit]})
    table = table.assign(reason=dies[who] < 9, left=np.minimum(dies, 6)[who])
    risks = (table["score"] == 4).groupby([table["arm"], table["id"]]).any().groupby("arm").mean().tolist()
    return (table if repeated else table[["id", "arm", "score"]]), risks


def disguised(generator, table):
    """The export, and what its owner knows."""

    def pick(choices):
        return choices[generator.integers(len(choices))]

    control, drug = pick([("Placebo", "Drug"), ("Conventional", "Standard care plus foam"), ("B", "A"), ("Kef", "Zol")])
    names, rows, patient = {part: pick(HEADINGS[part]) for part in table}, len(table), table["id"].to_numpy()
    higher = generator.random() < 0.4
    export = table.assign(
        arm=np.where(table["arm"], drug, control), score=5 - table["score"] if higher else table["score"]
    )
    knows = {"id_column": names["id"], "arm_column": names["arm"], "control": control, "state_column": names["score"]}
    knows |= {
        "scale": "custom",
        "better": "higher" if higher else "lower",
        "site_column": "",
        "ids_within_centre": False,
    }
    knows |= {
        "time_column": names.get("week", ""),
        "exit_reason_column": names.get("reason", ""),
        "shape": "visits",
        "death_column": "",
    }
    if "week" in table:
        died, completed = pick([("Died", "Completed"), ("Kuollut", "Valmis"), ("2", "1"), ("Kuollut", "Completed")])
        export["reason"] = np.where(table["reason"], died, completed)
        knows |= {"time_unit": "week", "first_visit": "baseline", "exit_time_column": names["left"]}
        knows |= {"exit_kind": {died: "died", completed: "completed"}}
    export = export.rename(columns=names)

    def by_patient(choices):
        return generator.choice(choices, patient.max() + 1)[patient]

    decoys = {
        pick(DECOYS["at entry"]): by_patient(5),
        pick(DECOYS["ward"]): by_patient(14) + 1,
        pick(DECOYS["side effect"]): by_patient([None] * 12 + ["left heel", "back"]),
        pick(DECOYS["other scale"]): generator.integers(0, 4, rows),
    }
    checklist = pick(DECOYS["checklist"])
    kept = {name: values for name, values in decoys.items() if generator.random() < 0.6}
    if generator.random() < 0.4:
        kept |= {f"{checklist}{number}": by_patient(["Y", "N"]) for number in range(1, 5)}
    export = export.assign(**kept)
    return export[generator.permutation(export.columns)], knows


@pytest.mark.parametrize("seed", [*range(6), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(6, 60))])
def test_it_gets_the_right_answer_or_a_question_and_never_another_answer(seed):
    generator = np.random.default_rng(seed)
    table, risks = random_trial(generator, repeated=seed % 2 == 0)
    export, knows = disguised(generator, table)
    said, topics = {}, set()
    while True:
        try:
            result = analyse(export, **said)
            asked, refusal = result.questions, None
        except InputError as error:
            asked, refusal = error.keywords, error
        if not (new := {TOPIC_OF.get(keyword) for keyword in asked} - topics - {None}):
            break
        if refusal is None and new - {"arms", "time"}:  # The control and the unit do not change which arm did better.
            assert result.favours is None
        topics |= new
        said |= {keyword: value for keyword, value in knows.items() if TOPIC_OF[keyword] in new}
    assert refusal is None
    found = analyse(export, **said, by=6 if "week" in table else None).answers.iloc[0]
    assert (asked, [found["risk_control"], found["risk_treated"]]) == ([], pytest.approx(risks)), list(export.columns)
