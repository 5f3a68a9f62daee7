"""Finding the words that only the headline may use of the arms."""

import re

VERDICT = re.compile(
    r"could be chance|(?<!which arm )\b(did|does|do) (better|worse)\b|clear difference|differs? clearly"
    r"|clearly (fewer|more|lower|higher|better|worse) with"
    r"|clearly differ|\bfavours\b|\bwinner\b|(ratio|result|difference)s? (is |are )?(not )?clear\b"
    r"|\b(is|are|was|were) (not )?(statistically )?significant|non-inferior\b",
    re.IGNORECASE,
)
OTHER_CONTRAST = re.compile(
    r"between (sites|subgroups)|^Sites differ|Brant test|The strata|from (cut to cut|visit to visit)"
    r"|^(Competing exits|Exits for|Missing outcomes)|clearly different frequencies"
)
"""Sentences that compare something other than the arms' outcomes."""
AXIS_KEY = re.compile(r"(of the dashed line|[Aa]bove 1|[Bb]elow 1) favours")
"""How to read a forest plot, wherever its points lie."""


def sentences_of(section):
    """Everything but the method and the charts."""
    cards = [text for card in section.cards for text in (card.subtitle, card.figure, card.detail, card.sentence)]
    cells = [cell for table in section.tables for cell in (table.title, *table.rows, *table.rows.to_numpy().ravel())]
    words = [section.lead, section.aside, section.caption, *section.alerts, *section.points, *section.warnings]
    return sentences_in(text for text in (*words, *cards, *cells) if isinstance(text, str))


def sentences_in(texts):
    return [sentence for text in dict.fromkeys(texts) if text for sentence in re.split(r"(?<=[.?]) (?=[A-Z“])", text)]


def is_verdict(sentence):
    return bool(VERDICT.search(AXIS_KEY.sub("", sentence))) and not OTHER_CONTRAST.search(sentence)


def verdicts_in(section):
    return list(filter(is_verdict, sentences_of(section)))
