"""Unpacking a file and telling its format from its content, since names and extensions mislead."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable
from typing import Any, Literal

import pyarrow as pa

from msm_core import limits
from msm_core.errors import InputError

Format = Literal["text", "workbook", "sav", "dta", "sas7bdat", "xport", "parquet", "r", "archive"]
SIGNATURES: dict[Format, bytes] = {
    "sav": rb"\$FL[23]",
    "dta": rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01[\x00\x01]",
    "sas7bdat": rb"\x00{12}\xc2\xea\x81\x60",
    "xport": rb"HEADER RECORD\*{7}LIB",
    "parquet": rb"PAR1",
    "r": rb"(RD[XAB][23]\r?\n)?(X\n\x00{3}[\x02\x03]|B\n[\x02\x03]\x00{3}|A\r?\n[23]\r?\n\d{6}\r?\n)",
}
OTHER_KINDS = {
    rb"%PDF": "a PDF document",
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\x00": "a picture",
    rb"\{\\rtf": "a word-processor document",
    rb"SQLite format|.{4}Standard (Jet|ACE)": "a database",
    rb"7z\xbc\xaf|Rar!": "a 7-Zip or RAR archive",
    rb"\*\*COMPRESSED\*\*": "a SAS CPORT file, which only SAS can open",
    rb"(\xef\xbb\xbf)?\s*<(\?xml|!(?i:doctype)|(?i:html|table))": "a web page or XML document",
    rb'(\xef\xbb\xbf)?\s*(\[\s*)?\{\s*"': "JSON",
}
COMPRESSIONS: dict[bytes, Callable[..., Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
    rb"\x28\xb5\x2f\xfd": lambda file: pa.input_stream(file, compression="zstd"),
}
OLD_OFFICE = b"\xd0\xcf\x11\xe0"
UNPACKING_ERRORS = (OSError, EOFError, ValueError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)
MOST_LAYERS = 3
PROTECTED = "The file is protected by a password. Save a copy without the password, and load that."
EXPORT_AGAIN = "Export the data as CSV, Excel, SPSS, Stata, SAS, R or Parquet."


def damaged(what: str) -> InputError:
    return InputError(f"The {what} is damaged or cut short. Download or export it again.")


def unpack(content: bytes) -> tuple[bytes, Format]:
    limits.check_bytes(len(content))
    for _ in range(MOST_LAYERS):
        opener = next((opener for start, opener in COMPRESSIONS.items() if re.match(start, content)), None)
        if opener is None and not content.startswith((b"PK\x03\x04", b"PK\x05\x06")):
            return content, _format(content)
        try:
            inner: bytes | Format = (
                opener(io.BytesIO(content)).read(limits.MAX_BYTES + 1) if opener else _only_member(content)
            )
        except InputError:
            raise
        except UNPACKING_ERRORS:
            raise damaged("compressed file" if opener else "workbook or zip file") from None
        if isinstance(inner, str):
            return content, inner
        limits.check_bytes(len(inner), " once decompressed")
        content = inner
    raise InputError("The file is an archive inside other archives. Unpack it, and load the data file itself.")


def files_in(content: bytes) -> dict[str, bytes]:
    """Of an archive that `unpack` has accepted."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            return {item.filename: archive.read(item) for item in _members(archive)}
    except UNPACKING_ERRORS:
        raise damaged("zip file") from None


def _members(archive: zipfile.ZipFile) -> list[zipfile.ZipInfo]:
    return [item for item in archive.infolist() if not re.search(r"/$|^__MACOSX|\.DS_Store$", item.filename)]


def _only_member(content: bytes) -> bytes | Format:
    """The one file in a zip, or else what the zip is."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        members = _members(archive)
        names = [item.filename for item in members]
        limits.check_bytes(sum(item.file_size for item in members), " once decompressed")
        manifest = archive.read("META-INF/manifest.xml") if "META-INF/manifest.xml" in names else b""
        if any(item.flag_bits & 1 for item in members) or b"encryption-data" in manifest:
            raise InputError(PROTECTED)
        if any(name.startswith("xl/") for name in names) or b"opendocument.spreadsheet" in manifest:
            return "workbook"
        if manifest or "[Content_Types].xml" in names:
            raise InputError(f"The file is a document or presentation, not a table. {EXPORT_AGAIN}")
        if not members:
            raise InputError("The zip file holds no files. Export the data again.")
        return archive.read(members[0]) if len(members) == 1 else "archive"


def _format(content: bytes) -> Format:
    if not content or content.isspace():
        raise InputError("The file is empty. Export it again with its data.")
    if content.startswith(OLD_OFFICE):
        if "EncryptedPackage".encode("utf-16-le") in content:
            raise InputError(PROTECTED)
        if "WordDocument".encode("utf-16-le") in content:
            raise InputError(f"The file is a Word document, not a table. {EXPORT_AGAIN}")
        return "workbook"
    if content[8:20] == b"ENCRYPTEDSAV" or content.startswith(b"PARE\x00"):
        raise InputError(PROTECTED)
    for start, kind in OTHER_KINDS.items():
        if re.match(start, content[:1000]):
            raise InputError(f"The file is {kind}, not a table that can be read here. {EXPORT_AGAIN}")
    return next((name for name, start in SIGNATURES.items() if re.match(start, content)), "text")
