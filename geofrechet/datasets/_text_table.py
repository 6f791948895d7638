"""The rows of a text table, however a person or a spreadsheet saved it."""

import codecs
import csv
import os
import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

MOST_BYTES = 32 * 2**20
_MOST_TITLE_LINES = 200
_DELIMITERS = ("\t", ";", ",", "|", None)  # None stands for runs of spaces
_ENCODINGS = {codecs.BOM_UTF16_LE: "utf-16", codecs.BOM_UTF16_BE: "utf-16"}
_NUMBER = re.compile(r"[-+]?[\d.,]*\d")


class Row(NamedTuple):
    line: int
    cells: list[str]


class Table(NamedTuple):
    line: int  # of the header
    headings: list[str]  # as written
    names: list[str]  # the headings in one spelling
    rows: list[Row]


class TableError(ValueError):
    def __init__(self, path: str, line: int | None, message: str) -> None:
        super().__init__(f"{path}{'' if line is None else f', line {line}'}: {message}")

    def __reduce__(self) -> tuple[type, tuple[str]]:
        return ValueError, (str(self),)


def _lines(path: str) -> list[str]:
    with open(os.path.expanduser(path), "rb") as file:
        data = file.read(MOST_BYTES + 1)
    if len(data) > MOST_BYTES:
        raise TableError(
            path, None, "is larger than the limit of 32 MiB. Save one table to a file."
        )
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")):
        raise TableError(path, None, "is a workbook or an archive. Unpack it, or save it as CSV.")
    try:
        text = data.decode(_ENCODINGS.get(data[:2], "utf-8-sig"))
    except UnicodeDecodeError:
        # Only titles hold letters beyond ASCII, so any one-byte code will do.
        text = data.decode("latin-1")
    if "\0" in text:
        raise TableError(path, None, "is not a text file. Save the table as CSV in UTF-8.")
    if re.match(r"\s*<(!doctype|html|\?xml|head)", text, re.IGNORECASE):
        message = (
            "is a web page (HTML), such as a log-in page, not a table. Log in and download it."
        )
        raise TableError(path, 1, message)
    return re.split(r"\r*\n|\r", text.replace("\ufeff", "").replace("\x1a", ""))


def _split(line: str, delimiter: str | None) -> list[str]:
    if delimiter is None:
        # A spreadsheet that read each line as one cell saves it quoted, with empty cells after.
        return line.replace('"', " ").rstrip(",; \t").split()
    if '"' not in line:
        return [cell.strip() for cell in line.split(delimiter)]
    try:
        return [
            cell.strip()
            for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        ]
    except csv.Error:
        return [line]


def _heading(cell: str) -> str:
    """Without case, quotes, a comment sign, or a unit in brackets; d(x) and R's d.x. are dx."""
    plain = unicodedata.normalize("NFKC", cell[:100]).lower()
    plain = re.sub(r"\s*[(\[][^x].*", "", plain).strip("#'\" :*")
    return re.sub(r"(?<=\w)(\s*\(x\)|\.x\.|_x)$", "x", plain)


def _find_header(
    path: str, lines: list[str], needed: Sequence[Sequence[str]]
) -> tuple[int, str | None]:
    nearest: tuple[int, int | None, list[str]] = (len(needed) - 1, None, [n[0] for n in needed])
    for index, line in enumerate(lines[:_MOST_TITLE_LINES]):
        for delimiter in _DELIMITERS:
            headings = {_heading(cell) for cell in _split(line[:10_000], delimiter)}
            missing = [names[0] for names in needed if headings.isdisjoint(names)]
            if not missing:
                return index, delimiter
            if len(missing) < nearest[0]:
                nearest = len(missing), index + 1, missing
    message = f"has no header with the columns {', '.join(nearest[2])}. Is it a life table?"
    raise TableError(path, nearest[1], message)


def read_table(path: str, needed: Sequence[Sequence[str]]) -> Table:
    """The table whose header has one of the names, in lower case, of each `needed` column."""
    lines = _lines(path)
    top, delimiter = _find_header(path, lines, needed)
    written = [cell.strip("#'\" ") for cell in _split(lines[top], delimiter)]
    header = [_heading(cell) for cell in _split(lines[top], delimiter)]
    named = max(index for index, heading in enumerate(header) if heading) + 1
    rows: list[Row] = []
    for number, line in enumerate(lines[top + 1 :], start=top + 2):
        cells = _split(line, delimiter)
        # Notes, totals, empty rows and repeated titles. A lost row of data shows as a gap in ages.
        first = next((cell for cell in cells if cell), "#")
        numeric = sum(bool(_NUMBER.match(cell)) for cell in cells)
        is_note = not _NUMBER.match(first) and (numeric < 2 or len(cells) != len(header))
        if is_note or first.lower().startswith(("total", "sum")):
            continue
        rows.append(Row(number, cells))
    if not rows:
        raise TableError(path, top + 1, "has a header but no rows. Download it again.")
    # R's write.table puts a row name before each row, and no heading above it.
    labelled = len(rows) > 1 and all(
        len(row.cells) == len(header) + 1 and row.cells[0].isdigit() and row.cells[-1]
        for row in rows
    )
    labelled = labelled and len({row.cells[0] for row in rows}) == len(rows)
    if len(rows) > 1 and all(len(row.cells) < named for row in rows):
        message = (
            f"has {named} headings, but its rows have fewer fields. Give each column one word."
        )
        raise TableError(path, top + 1, message)
    for row in rows:
        del row.cells[:labelled]
        if len(row.cells) < named:
            message = f"has {len(row.cells)} of {named} fields. Was the file cut short?"
            raise TableError(path, row.line, f"{message} Download or save it again.")
        if any(row.cells[len(header) :]):
            message = f"has {len(row.cells)} fields under {len(header)} headings."
            raise TableError(path, row.line, f"{message} Quote the numbers that hold commas.")
    return Table(top + 1, written, header, rows)
