"""The kinds of R object that `rdata` cannot parse. None is a table, but a workspace may hold them beside one.

Their codes and layouts are those of "R Internals", under "Serialization Formats".
"""

import io
from typing import Any

from rdata.parser import RObject, RObjectType, _parser
from rdata.parser._xdr import ParserXDR

TYPE_BITS = 0xFF
UNBOUND_VALUE, BASE_NAMESPACE, PACKAGE, PERSISTENT_REFERENCE = 252, 250, 248, 247
STORED_LIKE = {
    UNBOUND_VALUE: RObjectType.GLOBALENV,
    BASE_NAMESPACE: RObjectType.GLOBALENV,
    PACKAGE: RObjectType.NAMESPACE,
    PERSISTENT_REFERENCE: RObjectType.NAMESPACE,
    RObjectType.ATTRLIST.value: RObjectType.ATTRLANG,
}
KNOWN = {kind.value for kind in RObjectType}
OPAQUE = (RObjectType.RAW.value, RObjectType.WEAKREF.value)


class UnknownObjectError(Exception):
    """The file is damaged, or comes from an R that has a new kind of object."""


def pass_over_other_objects() -> None:
    """Changes `rdata` for this process, which only parses."""
    read_flags, read_object = _parser.parse_r_object_info, ParserXDR.parse_R_object

    def flags(stored: int) -> Any:
        kind = stored & TYPE_BITS
        if kind in STORED_LIKE:
            return read_flags(stored & ~TYPE_BITS | STORED_LIKE[kind].value)
        if kind not in KNOWN:
            raise UnknownObjectError
        return read_flags(stored)

    def any_object(parser: Any, references: Any = None, repeats: Any = None, info_int: int | None = None) -> RObject:
        references = [] if references is None else references
        if info_int not in (None, *OPAQUE) or not hasattr(parser, "file"):
            return read_object(parser, references, repeats, info_int)
        stored = parser.file.read(4)
        if len(stored) < 4 or stored[3] not in OPAQUE:
            parser.file.seek(-len(stored), io.SEEK_CUR)
            return read_object(parser, references, repeats, info_int)
        found = RObject(read_flags(int.from_bytes(stored)), None, None)
        if found.info.type == RObjectType.RAW:
            parser.file.seek(max(parser.parse_int(), 0), io.SEEK_CUR)
        else:
            references.append(found)
        if found.info.attributes:
            found.attributes = any_object(parser, references, repeats)
        return found

    _parser.parse_r_object_info = flags  # type: ignore[assignment]
    ParserXDR.parse_R_object = any_object  # type: ignore[method-assign, assignment]
