"""Which deaths a multi-state forecast has in it, and which it lacks."""

from msm_core.analysis.multistate.rows import adds_death, death_state, state_names
from msm_core.analysis.study import Study
from msm_core.panel.derivation import Level


def renamed_death(study: Study, level: Level) -> dict[str, str]:
    """Where a record ends in the worst state, the model's state of death holds only those who died before it."""
    if not (adds_death(study, level) and study.states.absorbing):
        return {}
    *_, worst, dead = state_names(study, level)
    return {dead: f"{dead} before {worst}"}


def whose_deaths(study: Study, level: Level) -> str:
    if not renamed_death(study, level):
        return ""
    return (
        f" Anyone who reaches {study.states.or_worse(study.states.worst)} stays there, even if they later die, so an "
        "arm in which fewer reach it can show more deaths before it. The comparison of deaths counts them all."
    )


def survivors_only(study: Study, level: Level) -> tuple[str, ...]:
    states = study.states
    if death_state(study, level) is not None:
        return ()
    if states.hides_deaths:
        return (
            f"{states.names[-1]} mixes the living and the dead. If the dead have no later rows, the model learns only "
            "from survivors, and this forecast is too hopeful.",
        )
    if study.has_deaths and states.scale.death is None:
        return ("Some patients died, and this model has no state for death. Its forecast is for survivors only.",)
    return ()
