"""The patterns in which moves can share a treatment effect."""

from collections.abc import Sequence
from typing import Literal, TypeVar

EffectPattern = Literal["free", "common", "early", "late", "direction"]
Name = TypeVar("Name")


def tied_moves(
    moves: Sequence[tuple[Name, Name]], names: Sequence[Name], pattern: EffectPattern
) -> list[list[tuple[Name, Name]]]:
    """The groups of moves that share one treatment effect. `names` are the states, from best to worst."""
    ordered = sorted(moves, key=lambda move: (names.index(move[0]), names.index(move[1])))
    worsening = [move for move in ordered if names.index(move[1]) > names.index(move[0])]
    groups: dict[EffectPattern, list[list[tuple[Name, Name]]]] = {
        "free": [],
        "common": [ordered],
        "early": [worsening[:-1]],
        "late": [worsening[1:]],
        "direction": [worsening, [move for move in ordered if move not in worsening]],
    }
    return [group for group in groups[pattern] if len(group) > 1]
