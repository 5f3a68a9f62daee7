"""The words that propose a meaning. They are data, a language to a file in `words/`."""

import tomllib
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
    return f"(?:{'|'.join(entries(*concepts))})"


@cache
def patterns_in(table: str) -> dict[str, str]:
    """The pattern for each key of a table, in the order of english.toml."""
    concepts = (concept for concept in languages()["english"] if concept.startswith(f"{table}."))
    return {concept.removeprefix(f"{table}."): pattern(concept) for concept in concepts}
