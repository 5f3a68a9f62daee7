"""The ordered scales on which a trial records its outcome."""

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from msm_core.literals import ScaleKind

SCALE_NAMES: dict[ScaleKind, str] = {
    "skin": "pressure-ulcer categories",
    "mrs": "modified Rankin Scale",
    "custom": "another ordered scale",
}
NO_GRADE = -1
MRS_DEAD = 6
DEEP_TISSUE = "DTI"


@dataclass(frozen=True)
class Scale:
    kind: ScaleKind
    grades: tuple[str, ...]
    """From best to worst."""
    ends_in_death: bool = False
    """Whether a custom scale's worst grade is known to mean death."""

    @property
    def death(self) -> int | None:
        """The position of the grade that means death and nothing else."""
        fatal = self.grades[-1] == str(MRS_DEAD) if self.kind == "mrs" else self.ends_in_death
        return len(self.grades) - 1 if fatal else None

    def label(self, grade: str) -> str:
        if self.kind == "skin":
            return {"0": "Healthy", "A": "Altered", "U": "Unstageable", DEEP_TISSUE: "Deep tissue injury"}.get(
                grade, f"Category {grade}"
            )
        if self.kind == "mrs":
            return "Dead" if grade == str(MRS_DEAD) else f"mRS {grade}"
        return grade


SKIN = Scale("skin", ("0", "A", "1", "2", "3", "4", "U"))
FULL_SKIN = Scale("skin", (*SKIN.grades, DEEP_TISSUE))
"""For the trials that record deep tissue injury."""
MRS = Scale("mrs", tuple(str(score) for score in range(MRS_DEAD + 1)))


def mrs_scores(grade: str) -> range:
    """The scores that a grade such as `3` or `3-4` covers."""
    low, _, high = grade.partition("-")
    return range(int(low), int(high or low) + 1)


def mrs_span(grades: Sequence[str]) -> str:
    """Neighbouring grades written as one: `0-2`."""
    low, high = mrs_scores(grades[0])[0], mrs_scores(grades[-1])[-1]
    return str(low) if low == high else f"{low}-{high}"


def finest_partition(spans: Iterable[tuple[int, int]]) -> dict[str, tuple[int, int]]:
    """The smallest runs of scores that no span splits, by name: `0-3` and `0-1` give `0-1` and `2-3`."""
    spans = set(spans)
    edges = sorted({edge for low, high in spans for edge in (low, high + 1)})
    runs = [(first, after - 1) for first, after in itertools.pairwise(edges)]
    covered = [run for run in runs if any(low <= run[0] <= high for low, high in spans)]
    return {str(first) if first == last else f"{first}-{last}": (first, last) for first, last in covered}


def mrs_scale(found: Iterable[str]) -> Scale:
    """The full scale, unless the file groups its scores: then the smallest groups that it can tell apart."""
    grades = list(finest_partition((scores[0], scores[-1]) for scores in map(mrs_scores, found)))
    return MRS if set(grades) <= set(MRS.grades) else Scale("mrs", tuple(grades))
