"""Turning a text file's bytes into UTF-8."""

import codecs
import re
from typing import Any

from msm_core.errors import InputError
from msm_core.phrases import quoted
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
SAMPLE_BYTES = 2**16
STRAYS = "msm_explorer_strays"
"""Reads the odd byte pasted into UTF-8 text from a Windows program."""


def _read_stray(error: Any) -> tuple[str, int]:
    return error.object[error.start : error.end].decode(WESTERN), error.end


codecs.register_error(STRAYS, _read_stray)


def as_utf8(content: bytes, given: str | None) -> tuple[bytes, str]:
    """The text without any byte-order mark, and the encoding that it had."""
    encoding = given or _detect(content)
    if encoding != "utf-8" or not content.isascii():
        try:
            content = (
                content.decode(encoding, "strict" if given or encoding != "utf-8" else STRAYS)
                .replace("\ufeff", "")
                .encode()
            )
        except LookupError:
            raise InputError(f"There is no encoding {quoted(encoding)}. Try utf-8, utf-16 or cp1252.") from None
        except ValueError:
            raise InputError(
                f"The file is not valid {encoding} text: it is cut short, or has another encoding. "
                "Export it again as UTF-8, or choose its encoding."
            ) from None
    sample = content[:SAMPLE_BYTES]
    if b"\0" in content or len(re.findall(rb"[\x01-\x08\x0e-\x19]", sample)) > len(sample) / 100:
        raise InputError(f"The file is damaged, or is not a kind of table that can be read here. {EXPORT_AGAIN}")
    return content.rstrip(b"\x1a"), encoding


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
    text = content.decode(errors="replace")
    strays = text.count("\ufffd") - content.count("\ufffd".encode())
    accented = len(text) - len(text.encode("ascii", "ignore"))
    return strays <= accented / 10


def _code_page(content: bytes) -> str:
    start = next(re.finditer(rb"[\x80-\xff]", content)).start()
    lines = content[max(content.rfind(b"\n", 0, start), 0) :][:SAMPLE_BYTES].splitlines()
    sample = b"\n".join(line for line in lines[:-1] or lines if not line.isascii())
    # Detectors cannot tell code pages apart from a few accents. Other alphabets show as whole words of high bytes.
    if not re.search(rb"[\x80-\xff]{4}", sample) and _decodes(content, WESTERN):
        return WESTERN
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=list(CODE_PAGES)).best()
    return best.encoding if best and _decodes(content, best.encoding) else "latin-1"


def _decodes(content: bytes, encoding: str) -> bool:
    try:
        content.decode(encoding)
    except UnicodeError:
        return False
    return True
