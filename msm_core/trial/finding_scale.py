"""Whether the outcome is the mRS, a skin grade or another scale, where the user has not said."""

from collections.abc import Sequence

from msm_core.meaning.cdisc import parameter_title
from msm_core.meaning.grading import grade_of, is_missing, scale_shown_by
from msm_core.meaning.named_scales import IMPROVEMENT, TURNED
from msm_core.meaning.scales import ScaleKind
from msm_core.meaning.shapes import MRS_NAME, SKIN_NAME
from msm_core.meaning.source import Source
from msm_core.meaning.wording import mentions, split_site, words
from msm_core.reading.cells import is_number
from msm_core.trial.empty_grades import MANY_EMPTY

SKIN_GRADE = r"grade|category|cat|stage|avalc?"
SKIN_GAIN = r"heal(th|ed|ing)?|response|integrity|quality|intact|free"
NO_SKIN_GRADE = r"count|n|num|number|pain|risk|moisture|size|depth|exudate|odou?r|itch"
BANDED = r"cat|category|group(ed)?|grp|band(ed)?|class"
MOST_BANDS = 4
FEWEST_TO_SHOW_A_SCALE = 30


def guess_scale(
    source: Source, outcome: Sequence[str], site: str, measure: str | None, parameter: str | None
) -> ScaleKind:
    """A score made from a known scale keeps its name, but neither its grades nor its direction."""
    names = [name for name in outcome if name]
    measured = [parameter] if parameter else source.distinct(measure) if measure else []
    titles = [*names, *measured, *(parameter_title(source, measure, kind) for kind in measured if len(measured) == 1)]

    def titled(pattern: str) -> bool:
        return any(mentions(title, pattern) for title in titles)

    values = source.values_in(names)
    scores = [text for text in values if not is_missing(text)]
    bare = all(map(is_number, scores))
    # Among several parameters, a change from baseline is not the one that will be picked.
    turned = bare and len(measured) < 2 and titled(f"{TURNED}|{IMPROVEMENT}")
    telling = bare and not measure and len(source.table) >= FEWEST_TO_SHOW_A_SCALE
    numbers = set(map(float, scores)) if telling else set()
    if titled(MRS_NAME) or any(words(title).startswith("mrs") for title in titles):
        banded = titled(BANDED) and 0 < len(numbers) <= MOST_BANDS and max(numbers) <= MOST_BANDS
        return "custom" if turned or banded or numbers in ({0, 1}, {1, 2}) else "mrs"
    if shown := scale_shown_by(values):
        return shown
    fits = [bool(grade_of(text, "skin")) for text in scores]
    # Where no skin is ever healthy, the numbers are more likely codes that count from 1, unless it is left empty.
    from_one = min(numbers, default=0) == 1 and _share_empty(source, names) < MANY_EMPTY
    coded = not titled(SKIN_GRADE) and (numbers == {0, 1} or from_one)
    if turned or coded or not any(fits):
        return "custom"
    if any(split_site(name)[0] for name in names) or (site and titled(SKIN_GRADE)):
        return "skin"
    of_skin = titled(SKIN_NAME) and sum(fits) >= len(fits) / 2
    return "skin" if of_skin and not (titled(SKIN_GAIN) or (bare and titled(NO_SKIN_GRADE))) else "custom"


def _share_empty(source: Source, names: Sequence[str]) -> float:
    return sum(float((source.known(name).codes < 0).mean()) for name in names) / len(names)
