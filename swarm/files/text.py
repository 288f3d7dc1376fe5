"""Text and JSON files, however they were saved. Every input file is read through here."""

import codecs
import json
import math
import os
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

from swarm.errors import InputError
from swarm.files.limits import MAX_DEPTH, MAX_FILE_BYTES
from swarm.files.spelling import quoted

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_TEXT = {
    b"PK\x03\x04": "a workbook or a zip archive; save the sheet as CSV",
    b"\xd0\xcf\x11\xe0": "an Excel workbook; save the sheet as CSV",
    b"\x1f\x8b": "compressed; unpack it first",
    b"\x93NUMPY": "a NumPy array; write it with numpy.savetxt",
    b"{\\rtf": "rich text; save it as plain text",
}
_WINDOWS = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
"""What each byte that is not part of any UTF-8 character stands for."""
_FENCE = re.compile(r"\A(\s*)```\w*(?=\n)|^```\s*\Z", re.MULTILINE)
_JSON_MENDS = {
    **dict.fromkeys("}],", "; look for a comma too many, or a bracket that does not match"),
    **dict.fromkeys("/#", "; JSON has no comments"),
    **dict.fromkeys("'\u201c\u201d", "; use plain double quotes"),
    "": "; the file may have been cut short",
}
_FIGURES = r"[-+\d.,eE\s]"
_JSON_TOKEN = re.compile(
    r'("(?:[^"\\]|\\.)*+"?)(\s*:)?'
    rf"|\[(?:{_FIGURES}++|\[{_FIGURES}*+\])*+\]"  # A vector or a matrix is passed over whole.
    r"|[{}\[\]]|NaN|-?Infinity"
)


@contextmanager
def opened(path: Path) -> Iterator[BinaryIO]:
    """A file to read, with any failure to do so as an `InputError`."""
    try:
        with path.open("rb") as file:
            yield file
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror or error})") from None


def check_size(path: Path, size: int) -> None:
    if size > MAX_FILE_BYTES:
        raise InputError(f"{path}: larger than the limit of {MAX_FILE_BYTES >> 20} MB")


def read_bytes(path: Path) -> bytes:
    """All of a file that is within the limit."""
    with opened(path) as file:
        check_size(path, size := os.fstat(file.fileno()).st_size)
        raw = file.read(size or MAX_FILE_BYTES + 1)
    check_size(path, len(raw))  # A pipe has no size until it is read.
    return raw


def read_text(path: Path) -> str:
    """The text of a file in UTF-8, UTF-16, UTF-32 or a Windows code page, with `\\n` line ends."""
    return decode_text(read_bytes(path), path)


def decode_text(raw: bytes, path: Path) -> str:
    """`read_text` for bytes that came from `path`."""
    for start, what in _NOT_TEXT.items():
        if raw.startswith(start):
            raise InputError(f"{path}: this file is {what}")
    try:
        text = _decode(raw)
    except UnicodeDecodeError as error:
        raise InputError(
            f"{path}: not valid {error.encoding} at byte {error.start}; save it again as UTF-8"
        ) from None
    if "\0" in text:
        raise InputError(f"{path}: not a text file; save it as UTF-8 text")
    text = text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
    if not text.strip():
        raise InputError(f"{path}: is empty")
    return _FENCE.sub(r"\1", text) if "```" in text else text


def _decode(raw: bytes) -> str:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return raw.decode(encoding)
    head = raw[:400]
    for offset, encoding in enumerate(("utf-16-be", "utf-16-le")):
        if head[offset::2].count(0) > len(head) / 4:
            return raw.decode(encoding)
    # Code pages agree on digits and fixed words, so a wrong guess can only misspell a label.
    try:
        return raw.decode("utf-8")
    except UnicodeDecodeError:
        return raw.decode("utf-8", errors="surrogateescape").translate(_WINDOWS)


def read_json(path: Path) -> Any:
    """The value in a JSON file. A duplicate key or a NaN is refused with its line."""
    return parse_json(read_text(path), str(path))


def parse_json(text: str, source: str) -> Any:
    """The value in JSON `text`; `source` names it in messages."""
    _check_json(text, source)
    try:
        return json.loads(text, parse_constant=lambda word: -math.inf if "-" in word else math.inf)
    except json.JSONDecodeError as error:
        place = f"{source}, line {error.lineno}, column {error.colno}"
        mend = _JSON_MENDS.get(text[error.pos : error.pos + 1], "")
        raise InputError(f"{place}: not valid JSON ({error.msg}){mend}") from None
    except ValueError:
        raise InputError(f"{source}: holds a number with too many digits") from None


def _check_json(text: str, source: str) -> None:
    """Refuse what the `json` module would let through, or would refuse without a place."""
    keys: list[Counter[str]] = []
    for token in _JSON_TOKEN.finditer(text):
        fault = None
        if token[0] in ("{", "["):
            keys.append(Counter())
            if len(keys) > MAX_DEPTH:
                fault = f"nested deeper than the limit of {MAX_DEPTH} levels"
        elif token[0] in ("}", "]"):
            del keys[-1:]
        elif token[0] == "NaN":
            fault = "NaN is not a number; give a value"
        elif token[2] and keys:
            keys[-1][token[1]] += 1
            if keys[-1][token[1]] > 1:
                fault = f"duplicate key {quoted(token[1][1:-1])}; keep one"
        if fault:
            line = text.count("\n", 0, token.start()) + 1
            raise InputError(f"{source}, line {line}: {fault}")
