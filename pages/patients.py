"""Who benefits, and what lies ahead for a patient like mine?"""

from app import controls, display, session
from app.patients import prediction, subgroups
from msm_core.analysis.patients.factors import possible_factors

study = display.require_study()
choices = session.settings().view.patients
has_factors = bool(possible_factors(study))
# Each part's name, how to draw it, and whether these data allow it.
PARTS = {
    "subgroups": ("Who benefits?", subgroups.draw, has_factors and study.arms is not None),
    "prediction": ("A patient like mine", prediction.from_entry, True),
    "forecast": ("From a later state", prediction.from_a_state, not study.trial.one_visit),
}
offered = {part: title for part, (title, _, possible) in PARTS.items() if possible}
part = choices.part if choices.part in offered else next(iter(offered))
controls.sub_view("Ask", "view.patients.part", part, offered, help="The first two ask the headline's own question.")
if not has_factors:
    display.info(
        "The file has no column, such as age or sex, that tells patients apart. One can be added on the Data page."
    )
PARTS[part][1](study, choices)
