"""The one ramp that shows a share in the Data page's maps, and the ink that can be read on it."""

import numpy as np
from numpy.typing import ArrayLike

PALEST, DARKEST = (241, 238, 248), (75, 47, 148)
WHITE_INK_FROM = 0.62


def shade(strength: ArrayLike) -> list[str]:
    """A colour for each strength, from 0 to 1."""
    channels = np.array(PALEST) + np.outer(np.clip(strength, 0, 1), np.subtract(DARKEST, PALEST))
    return ["#{:02x}{:02x}{:02x}".format(*colour) for colour in channels.round().astype(int)]


def ink_on_shade(strength: ArrayLike) -> list[str]:
    return ["white" if value >= WHITE_INK_FROM else "#111" for value in np.asarray(strength, dtype=float)]
