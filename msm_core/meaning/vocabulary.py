"""The words that propose a meaning. They are data, a language to a file in `words/`."""

import re
import tomllib
from collections.abc import Iterable
from functools import cache
from importlib.resources import files


@cache
def languages() -> dict[str, dict[str, list[str]]]:
    """Each language's patterns by concept, named `table.key` after their place in its file."""
    found = {}
    for path in sorted((files(__package__) / "words").iterdir(), key=lambda path: path.name):
        tables = tomllib.loads(path.read_text(encoding="utf-8"))
        found[path.name.removesuffix(".toml")] = {
            f"{table}.{key}": patterns for table, entries in tables.items() for key, patterns in entries.items()
        }
    return found


def entries(*concepts: str) -> list[str]:
    """What the languages list for these concepts."""
    if strangers := [concept for concept in concepts if concept not in languages()["english"]]:
        raise KeyError(f"english.toml has no {strangers[0]}")
    found = (each for concept in concepts for words in languages().values() for each in words.get(concept, ()))
    return list(dict.fromkeys(found))


@cache
def pattern(*concepts: str) -> str:
    """A regular expression for any word for these concepts, in any language."""
    return _any_of(entries(*concepts))


@cache
def english(*concepts: str) -> str:
    """As `pattern`, for rules that rest on a list of exceptions. Only English has those lists in full."""
    return _any_of(each for concept in concepts for each in languages()["english"][concept])


def _any_of(patterns: Iterable[str]) -> str:
    """No group captures, so that a new entry cannot shift the groups of a pattern that holds it."""
    return re.sub(r"\\.|\[.*?\]|(\((?!\?))", lambda part: "(?:" if part[1] else part[0], f"({'|'.join(patterns)})")


@cache
def patterns_in(table: str) -> dict[str, str]:
    """The pattern for each key of a table, in the order of english.toml."""
    concepts = (concept for concept in languages()["english"] if concept.startswith(f"{table}."))
    return {concept.removeprefix(f"{table}."): pattern(concept) for concept in concepts}
