"""A drawing of the body from behind and from the front, and where each skin site lies on it.

Lengths are about a pixel. x runs from the middle of the picture, and y down from the crown.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import pandas as pd

from msm_core.meaning.wording import split_site

View = Literal["back", "front"]
Points = Sequence[tuple[float, float]]

HALF_WIDTH, HEIGHT = 172, 408
MIDDLES: dict[View, float] = {"back": -102, "front": 102}
PATIENTS_LEFT: dict[View, int] = {"back": -1, "front": 1}
"""Seen from behind, the patient's left is on the reader's left; face to face, it is on the reader's right."""

HEAD = ((0, 0), (11, 3), (17, 13), (18, 25), (16, 37), (11, 47), (10, 55))
ARM = ((14, 62), (28, 67), (42, 72), (50, 83), (53, 101), (55, 122), (58, 144), (62, 165), (63, 190), (64, 202))
HAND = ((68, 214), (66, 228), (61, 235), (56, 229), (54, 215), (54, 202))
SIDE = ((50, 182), (45, 160), (42, 143), (39, 122), (36, 106), (34, 123), (31, 146), (34, 168), (40, 190), (42, 212))
LEG = ((40, 240), (35, 270), (31, 292), (32, 312), (31, 332), (25, 360), (23, 378))
FOOT = ((26, 391), (30, 403), (21, 408), (10, 406), (8, 393), (10, 378))
INNER_LEG = ((9, 355), (7, 325), (9, 296), (7, 275), (4, 246), (2, 226), (0, 220))
HALF_OUTLINE = (*HEAD, *ARM, *HAND, *SIDE, *LEG, *FOOT, *INNER_LEG)
FEATURES: dict[View, tuple[Points, ...]] = {
    "back": (
        ((0, 62), (0, 160)),  # spine
        ((13, 82), (15, 102), (24, 114), (31, 100)),  # shoulder blade
        ((0, 184), (0, 208), (6, 222), (22, 227), (37, 220)),  # buttock
        ((13, 291), (20, 293), (27, 291)),  # back of the knee
        ((16, 360), (16, 386)),  # Achilles tendon
    ),
    "front": (
        ((4, 22), (7.5, 20.5), (11, 22)),  # eye
        ((0, 25), (0, 32)),  # nose
        ((0, 39), (5, 38)),  # mouth
        ((11, 46), (6, 51), (0, 52)),  # chin
        ((5, 74), (18, 72), (32, 76)),  # collar bone
        ((6, 112), (18, 117), (30, 111)),  # chest
        ((0, 160), (0, 164)),  # navel
        ((27, 188), (14, 204), (3, 218)),  # groin
        ((14, 286), (15, 296), (20, 299), (25, 296), (26, 286)),  # kneecap
        ((15, 400), (15, 407)),  # toes
        ((20, 401), (20, 407)),
        ((25, 401), (25, 406)),
    ),
}
"""Each is drawn on both sides."""


@dataclass(frozen=True)
class Region:
    view: View
    out: float
    """From the midline. Zero for a region that has no left and right."""
    y: float
    label_y: float


REGIONS = {
    "occiput": Region("back", 0, 28, 14),
    "shoulder": Region("back", 27, 92, 92),
    "back": Region("back", 0, 124, 118),
    "elbow": Region("back", 51, 144, 144),
    "sacrum": Region("back", 0, 166, 164),
    "coccyx": Region("back", 0, 190, 178),
    "buttock": Region("back", 25, 199, 194),
    "ischial": Region("back", 16, 225, 228),
    "heel": Region("back", 17, 396, 388),
    "ear": Region("front", 28, 28, 34),
    "hip": Region("front", 38, 197, 211),
    "knee": Region("front", 20, 290, 290),
    "ankle": Region("front", 19, 370, 368),
    "toe": Region("front", 20, 399, 404),
}


def place_sites(sites: Sequence[str]) -> pd.DataFrame:
    """The `region`, `x` and `y` of each site that can be placed, by its position in `sites`.

    A name with more to it (`left heel, medial`), or without the side that it needs (`heel`), is not guessed at.
    """
    placed: dict[int, tuple[str, float, float]] = {}
    for position, site in enumerate(sites):
        usual, rest = split_site(site)
        side, _, name = (usual or "").rpartition(" ")
        region = REGIONS.get(name)
        if region and not rest and bool(side) == bool(region.out):
            outwards = PATIENTS_LEFT[region.view] * (1 if side == "left" else -1)
            place = name, MIDDLES[region.view] + outwards * region.out, region.y
            if place not in placed.values():
                placed[position] = place
    return pd.DataFrame.from_dict(placed, orient="index", columns=["region", "x", "y"])


def outlines() -> pd.DataFrame:
    whole = [*HALF_OUTLINE, *((-x, y) for x, y in HALF_OUTLINE[-2:0:-1])]
    return _strokes([[(middle + x, y) for x, y in whole] for middle in MIDDLES.values()])


def features() -> pd.DataFrame:
    return _strokes(
        [
            [(MIDDLES[view] + side * x, y) for x, y in points]
            for view, lines in FEATURES.items()
            for points in lines
            for side in (-1, 1)
        ]
    )


def bearings() -> pd.DataFrame:
    """The words that say which way each body faces, and which side is the patient's left."""
    rows = [(view.capitalize(), middle, -12) for view, middle in MIDDLES.items()]
    for view, middle in MIDDLES.items():
        rows += [(word, middle + 46 * side * PATIENTS_LEFT[view], 56) for word, side in (("Left", 1), ("Right", -1))]
    return pd.DataFrame(rows, columns=["text", "x", "y"])


def region_labels(placed: pd.DataFrame) -> pd.DataFrame:
    """Each region's name between the two bodies, at (`x`, `y`), with a line from `edge` to its nearest site."""
    rows = []
    for name, sites in placed.groupby("region"):
        region, nearest = REGIONS[str(name)], sites.loc[sites["x"].abs().idxmin()]
        edge = -24 if region.view == "back" else 16
        rows.append((name, 0, region.label_y, edge, nearest["x"], nearest["y"]))
    return pd.DataFrame(rows, columns=["text", "x", "y", "edge", "site_x", "site_y"])


def _strokes(lines: Sequence[Points]) -> pd.DataFrame:
    rows = [(stroke, step, x, y) for stroke, points in enumerate(lines) for step, (x, y) in enumerate(points)]
    return pd.DataFrame(rows, columns=["stroke", "step", "x", "y"])
