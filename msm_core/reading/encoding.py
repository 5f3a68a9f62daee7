"""Turning a text file's bytes into UTF-8."""

import codecs
import re
from typing import Any

from msm_core.errors import InputError
from msm_core.phrases import counted, quoted
from msm_core.reading.containers import EXPORT_AGAIN

MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
WESTERN = "cp1252"
CODE_PAGES = (WESTERN, "cp1250", "cp1251", "cp1253", "cp1254", "cp932", "gb18030", "cp949", "mac_roman", "cp850")
NOT_FOR_FILES = ("idna", "punycode", "unicode-escape", "raw-unicode-escape")
SAMPLE_BYTES = 2**16
STRAYS = "msm_explorer_strays"
"""Reads the odd byte pasted into UTF-8 text from a Windows program."""
LATIN_GREEK_CYRILLIC_STARTS = b"\xc2\xc3\xc4\xc5\xce\xcf\xd0\xd1"
SEVERAL_BYTES = ("cp932", "gb18030", "cp949")
UNREADABLE = "\ufffd"
NULS_AT_END_OF_CELL = re.compile(rb'\0++(?=[,;|\t"\r\n]|\Z)')
ZEROED_BLOCK = bytes(256)
"""As a failed disk or copy leaves, in place of whole rows."""
CUT_AT_END_OF_CELL = re.compile(UNREADABLE + r'(?=[ ]*+[,;|\t"\r\n]|[ ]*+\Z)')


def _read_stray(error: Any) -> tuple[str, int]:
    stray = error.object[error.start : error.end]
    is_cut = len(stray) > 1 or stray in LATIN_GREEK_CYRILLIC_STARTS
    return UNREADABLE if is_cut else stray.decode(WESTERN, "replace"), error.end


codecs.register_error(STRAYS, _read_stray)


def as_utf8(content: bytes, given: str | None) -> tuple[bytes, str]:
    """The text without any byte-order mark, and the encoding that it had."""
    encoding = given or _detect(content)
    if encoding != "utf-8" or not content.isascii():
        content = _decoded(content, encoding, given is not None).replace("\ufeff", "").encode(errors="replace")
    content = content.rstrip(b"\0\x1a")
    sample = content[:SAMPLE_BYTES]
    controls = len(re.findall(rb"[\x01-\x08\x0e-\x19]", sample)) + NULS_AT_END_OF_CELL.sub(b"", sample).count(0)
    if not content or controls > max(len(sample) / 100, 1) or ZEROED_BLOCK in content:
        raise InputError(f"The file is damaged, or is not a kind of table that can be read here. {EXPORT_AGAIN}")
    return content, encoding


def without_nuls(content: bytes) -> tuple[bytes, list[str]]:
    """Databases end a cell with a NUL, or write one for an empty cell. Inside a cell it may hide a lost character."""
    if b"\0" not in content:
        return content, []
    content, ends = NULS_AT_END_OF_CELL.subn(b"", content)
    notes = [f"Left out the invisible NUL character at the end of {counted(ends, 'cell')}."] if ends else []
    return content.replace(b"\0", UNREADABLE.encode()), notes


def decode_values(values: set[bytes], given: str | None) -> tuple[dict[bytes, str], list[str]]:
    """Cells from a file that does not say its encoding, all read the same way, and notes on how."""
    foreign = sorted(value for value in values if not value.isascii())
    texts = {value: value.decode() for value in values if value.isascii()}
    if not foreign:
        return texts, []
    together = b"\n".join(foreign) + b"\n"
    encoding = given or ("utf-8" if _is_mostly_utf8(together) else _code_page(together))
    _decoded(together, encoding, given is not None)
    texts |= {value: value.decode(encoding, STRAYS if encoding == "utf-8" else "replace") for value in foreign}
    notes = [f"Text was read as {encoding.upper()}."]
    return texts, notes + unreadable_note(sum(text.count(UNREADABLE) for text in texts.values()))


def unreadable_note(count: int) -> list[str]:
    return [f"A character that was cut short or is unreadable shows as {UNREADABLE}."] if count else []


def _decoded(content: bytes, encoding: str, chosen: bool) -> str:
    """A few cut characters are marked. Any more mean that this is not the encoding."""
    try:
        name = codecs.lookup(encoding).name
        b"a".decode(encoding, "replace")
    except (LookupError, ValueError):
        name = None
    if name is None or name in NOT_FOR_FILES:
        raise InputError(f"There is no encoding {quoted(encoding)}. Try utf-8, utf-16 or cp1252.").lifted_by("encoding")
    if name == "utf-8" and (not chosen or _is_mostly_utf8(content)):
        return content.decode(errors=STRAYS)
    try:
        return content.decode(encoding, "replace" if name in SEVERAL_BYTES and _fits(content, name) else "strict")
    except ValueError:
        raise InputError(
            f"The file is not valid {encoding} text: it is cut short, or has another encoding. "
            "Export it again as UTF-8, or choose its encoding."
        ).lifted_by("encoding") from None


def _detect(content: bytes) -> str:
    if marked := next((encoding for mark, encoding in MARKS if content.startswith(mark)), None):
        return marked
    sample = content[:SAMPLE_BYTES]
    for encoding, high_bytes in (("utf-16-le", sample[1::2]), ("utf-16-be", sample[::2])):
        if high_bytes.count(0) > len(high_bytes) / 2:
            return encoding
    if content.isascii() or _is_mostly_utf8(content):
        return "utf-8"
    return _code_page(content)


def _is_mostly_utf8(content: bytes) -> bool:
    """Text in a code page is hardly ever valid UTF-8, so a few whole characters outweigh a few cut ones."""
    text = content.replace(UNREADABLE.encode(), "é".encode()).decode(errors="replace")
    strays = text.count(UNREADABLE)
    whole = len(text) - len(text.encode("ascii", "ignore")) - strays
    if strays <= (whole + strays) / 10:
        return True
    return whole > 0 and strays - sum(1 for _ in CUT_AT_END_OF_CELL.finditer(text)) <= whole / 10


def _code_page(content: bytes) -> str:
    start = next(re.finditer(rb"[\x80-\xff]", content)).start()
    lines = content[max(content.rfind(b"\n", 0, start), 0) :][:SAMPLE_BYTES].splitlines()
    sample = b"\n".join(line for line in lines[:-1] or lines if not line.isascii())
    # Detectors cannot tell code pages apart from a few accents. Other alphabets show as whole words of high bytes.
    if not re.search(rb"[\x80-\xff]{4}", sample) and _decodes(content, WESTERN):
        return WESTERN
    from charset_normalizer import from_bytes

    # The detector rules out a code page at its first error, so lines with a cut character are kept from it.
    for page in SEVERAL_BYTES:
        if not _decodes(sample, page) and _fits(sample, page):
            whole = b"\n".join(line for line in sample.splitlines() if _decodes(line, page))
            best = from_bytes(whole, cp_isolation=list(CODE_PAGES)).best()
            if best and best.encoding == page and _fits(content, page):
                return page
    best = from_bytes(sample, cp_isolation=list(CODE_PAGES)).best()
    return best.encoding if best and _fits(content, best.encoding) else "latin-1"


def _fits(content: bytes, encoding: str) -> bool:
    if encoding not in SEVERAL_BYTES:
        return _decodes(content, encoding)
    text = content.decode(encoding, "replace")
    return text.count(UNREADABLE) <= (len(text) - len(text.encode("ascii", "ignore"))) / 20


def _decodes(content: bytes, encoding: str) -> bool:
    try:
        content.decode(encoding)
    except UnicodeError:
        return False
    return True
