"""Words that stand for a missing value: REDCap's standard codes, and any that the user names."""

import re

from msm_core.meaning.audit import Audit
from msm_core.meaning.dates import are_dates
from msm_core.meaning.redcap import is_redcap
from msm_core.meaning.roles import Roles
from msm_core.meaning.source import Source
from msm_core.meaning.wording import folded
from msm_core.phrases import first_few, quoted
from msm_core.reading.cells import DECLARED_MISSING, is_number, means_unknown, relabel

REDCAP_CODES = {
    "NI": "no information",
    "INV": "invalid",
    "UNK": "unknown",
    "NASK": "not asked",
    "ASKU": "asked but unknown",
    "NAV": "temporarily unavailable",
    "MSK": "masked",
    "NA": "not applicable",
    "NAVU": "not available",
    "NP": "not present",
    "UNC": "unencoded",
    "OTH": "other",
}
ALSO_ANSWERS = ("NP", "OTH")
"""Among words these may be a real answer."""
LONGEST_CODE = 100


def redcap_code(text: str) -> str | None:
    """From the code itself, or from a label that ends in it: `Not asked (NASK)`."""
    if text in REDCAP_CODES:
        return text
    match = len(text) < LONGEST_CODE and re.fullmatch(r"([A-Za-z ]+) \(([A-Z]+)\)", text)
    return match[2] if match and REDCAP_CODES.get(match[2]) == match[1].lower() else None


def with_codes_declared(source: Source, given: Roles, audit: Audit) -> Source:
    """Such cells become declared missing values. `NI` among words may be Northern Ireland, except from REDCap."""
    if given.missing_codes == ():
        return source
    named = {folded(code) for code in given.missing_codes or () if isinstance(code, str)}
    kept = {folded(text) for text in (*(given.order or ()), *(text for text, _ in given.values))}
    from_redcap, changed, found = is_redcap(source), {}, dict[str, None]()
    for name in source.names:
        if not (named or source.profile(name).has_words) or source.table[name].dtype.kind != "O":
            continue
        values = source.text(name)
        texts = values.categories.tolist()
        likely = (text for text in texts if text in REDCAP_CODES or text[-1] == ")")
        coded = {text: code for text in likely if (code := redcap_code(text)) and not means_unknown(text)}
        if coded:
            rest = [text for text in texts if text not in coded and not means_unknown(text)]
            if not rest or not (all(map(is_number, rest)) or are_dates(rest)):
                sure = {text: code for text, code in coded.items() if code not in ALSO_ANSWERS}
                coded = {text: code for text, code in sure.items() if from_redcap or text != code}
        hits = {*coded, *(text for text in (texts if named else ()) if folded(text) in named)}
        if hits := {text for text in hits if folded(text) not in kept}:
            changed[name] = relabel(values, [f"{DECLARED_MISSING} {text}" if text in hits else text for text in texts])
            found |= dict.fromkeys(sorted(hits))
    if not changed:
        return source
    audit.notes.append(f"In {first_few(map(quoted, changed))}, these mean missing: {first_few(map(quoted, found), 6)}.")
    return source.with_columns(changed)
