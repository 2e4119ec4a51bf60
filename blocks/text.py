"""Reading a text file, however it was saved."""

from __future__ import annotations

import codecs
import unicodedata
from pathlib import Path

from loopwright.blocks.errors import DiagramError, Place

# UTF-32's mark starts with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}


def read_text(path: Path, most_bytes: int) -> str:
    """A file's text, with plain line ends and composed accents."""
    try:
        with path.open("rb") as file:
            data = file.read(most_bytes + 1)
    except OSError as error:
        raise DiagramError(f"cannot read '{path}': {error.strerror}.") from None
    if len(data) > most_bytes:
        raise DiagramError(f"the file is over the limit of {most_bytes // 2**20} MB.", Place(str(path)))
    text = _decoded(data, str(path)).replace("\r\n", "\n").replace("\r", "\n")
    return unicodedata.normalize("NFC", text)


def _decoded(data: bytes, name: str) -> str:
    marked = next((encoding for mark, encoding in _MARKS.items() if data.startswith(mark)), None)
    unmarked = "utf-16-be" if data[:1] == b"\0" else "utf-16-le" if data[1:2] == b"\0" else "utf-8"
    try:
        return data.decode(marked or unmarked)
    except UnicodeDecodeError as error:
        place = Place(name, data.count(b"\n", 0, error.start) + 1)
    try:
        if not marked and b"\0" not in data:
            return data.decode("cp1252")
    except UnicodeDecodeError:
        pass
    raise DiagramError("the file is not text in an encoding that can be told. Save it as UTF-8.", place)
