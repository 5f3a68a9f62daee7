"""Each row's skin site, under its usual name."""

from collections import defaultdict

import numpy as np
import pandas as pd

from msm_core.arrays import distinct_rows
from msm_core.meaning.audit import Question
from msm_core.meaning.parts.patient import MOST_SITES
from msm_core.meaning.roles import Roles
from msm_core.meaning.source import Source
from msm_core.meaning.wording import SIDES, mentions, merge_spellings, site_name, words
from msm_core.phrases import quoted
from msm_core.reading.cells import from_texts, in_order, relabel

SAME_WORD = 3
"""`Sacrum` and `sacral` begin with this many of the same letters. `Spine` and `back` do not."""


def read_sites(source: Source, roles: Roles) -> pd.Categorical | None:
    if not roles.site:
        return None
    sites = source.known(roles.site)
    if len(sites.categories) > MOST_SITES:
        text = f"{quoted(roles.site)} has too many values to be the skin site. Choose another column, or none."
        raise Question(text, role="site")
    if roles.side:
        sides = source.known(roles.side)
        side_of = [next((s for s, mark in SIDES.items() if mentions(text, mark)), "") for text in sides.categories]
        pair, example = distinct_rows(sites.codes + np.intp(1), sides.codes + np.intp(1))
        texts = [
            f"{[*side_of, ''][side]} {sites.categories[site]}".strip() if site >= 0 else None
            for site, side in zip(sites.codes[example], sides.codes[example], strict=True)
        ]
        sites = from_texts(pair, texts)
    return in_order(merge_spellings(relabel(sites, _usual_names(list(sites.categories)))))


def _usual_names(typed: list[str]) -> list[str]:
    """Spellings of one site become one. Different words for one region stay apart, as the file has them."""
    stems = defaultdict(set)
    for text in typed:
        stems[site_name(text)].add(max(words(text).split() or [""], key=_is_region)[:SAME_WORD])
    return [site_name(text) if len(stems[site_name(text)]) == 1 else text for text in typed]


def _is_region(word: str) -> bool:
    return not mentions(word, "|".join(SIDES.values()))
