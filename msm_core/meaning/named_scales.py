"""The common scales whose name says which end is better."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from msm_core.literals import Better
from msm_core.meaning.vocabulary import pattern
from msm_core.meaning.wording import UNITS, mentions, says_only, split_site, split_visit


@dataclass(frozen=True)
class NamedScale:
    title: str
    pattern: str
    better: Better
    lowest: float
    highest: float
    death: float | None = None
    rates_improvement: bool = False


GOS_NAME = r"gos ?e?|e ?gos|glasgow outcome"
CGI_NAME = r"cgi ?([sic]|sev|imp)?|clinical global impressions?"
# A scale with two ranges is listed twice.
NAMED_SCALES = (
    NamedScale("Glasgow Outcome Scale", GOS_NAME, "higher", 1, 8, death=1),
    NamedScale("Barthel Index", r"barthel|m?bi", "higher", 0, 20),
    NamedScale("Barthel Index", r"barthel|m?bi", "higher", 0, 100),
    NamedScale("Braden Scale", r"braden", "higher", 6, 23),
    NamedScale("Norton Scale", r"norton", "higher", 5, 20),
    NamedScale("Waterlow score", r"waterlow", "lower", 0, 64),
    NamedScale("Clinical Global Impression", CGI_NAME, "lower", 1, 7, rates_improvement=True),
    NamedScale("NIH Stroke Scale", r"nihss|nih stroke", "lower", 0, 42),
    NamedScale("Glasgow Coma Scale", r"gcs|glasgow coma", "higher", 3, 15),
    NamedScale("Cerebral Performance Category", r"cpc|cerebral performance", "lower", 1, 5, death=5),
    NamedScale("ECOG performance status", r"ecog", "lower", 0, 5, death=5),
    NamedScale("Karnofsky score", r"karnofsky|kps", "higher", 0, 100, death=0),
    NamedScale("NYHA class", r"nyha", "lower", 1, 4),
    NamedScale("Expanded Disability Status Scale", r"edss", "lower", 0, 10, death=10),
    NamedScale("Mini-Mental State Examination", r"mmse|mini mental", "higher", 0, 30),
    NamedScale("Montreal Cognitive Assessment", r"mo ?ca", "higher", 0, 30),
)
SCALE_NAME = "|".join(dict.fromkeys(scale.pattern for scale in NAMED_SCALES))
TURNED = pattern("outcome.turned")
"""Under these words the numbers are a change in a score, or the score backwards."""
IMPROVEMENT = pattern("outcome.improvement")
LEAST_REACH = 0.3
"""Numbers that stay in the bottom of a scale's range are more likely codes for bands of it, in either order."""


def is_own_name(name: str, scale: str) -> bool:
    """`mrs_90d` and `GOS-E total`, but not `gose_peds`: another word may make it another scale."""
    rest = pattern("outcome.filler", "outcome.grade", "outcome.name", "time.later", "time.discharge", "time.filler")
    untimed = split_visit(split_site(name)[1])[1]
    return mentions(name, scale) and says_only(untimed, scale, rest, "|".join(UNITS.values()))


def named_scale(titles: Iterable[str], numbers: Sequence[float]) -> NamedScale | None:
    """The scale that every title names, if the numbers fit it."""
    titles = list(titles)
    if not titles or not numbers:
        return None
    for scale in NAMED_SCALES:
        reach = scale.lowest + LEAST_REACH * (scale.highest - scale.lowest)
        fits = scale.lowest <= min(numbers) and reach <= max(numbers) <= scale.highest
        if fits and all(is_own_name(title, scale.pattern) for title in titles):
            changed = any(mentions(title, IMPROVEMENT) for title in titles) and not scale.rates_improvement
            return None if changed else scale
    return None
