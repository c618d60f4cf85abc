"""How delimited text is laid out: its separator, its header and its row labels."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import NoReturn

from ._header import column_names, has_header, is_index
from ._numbers import PADDING, is_number, is_text
from ._table import Reading, counted, listed, unnamed

# The layout is judged from this many rows, or from fewer if they have this many cells.
_SAMPLE_ROWS, _SAMPLE_CELLS = 50, 20_000
_SEPARATORS = "\t;,|"
_DECLARED = re.compile(rb'"?sep=([,;\t|])"?\n')  # Excel's own first line


@dataclass
class Record:
    """A row of cells as the file has them."""

    line: int
    #: The offset of the byte after it.
    end: int
    cells: list[str]


@dataclass
class Piece:
    """Whole lines of a file's text."""

    text: bytes
    #: The line of the file that it begins with, and whether it ends the file.
    line: int
    last: bool


@dataclass
class Layout:
    """Where the data is, and what its columns are called."""

    separator: str
    names: list[str]
    #: Whether the first column labels the rows.
    labelled: bool
    #: The offset of the first byte after the header.
    start: int


def records(text: bytes, separator: str, start: int = 0, *, line: int = 1, strict: bool = False) -> Iterator[Record]:
    """Yield the rows from an offset on. Slow, so only for the sample and to find the line of an error."""
    stream = io.BytesIO(text)
    stream.seek(start)
    reader = csv.reader(map(bytes.decode, stream), delimiter=separator, strict=strict)
    line = first = text.count(b"\n", 0, start) + line
    try:
        for cells in reader:
            yield Record(line, stream.tell(), cells)
            line = first + reader.line_num
    except csv.Error as error:
        if strict or b'"' in text:
            raise ValueError(f"a quotation mark on line {line} is not closed where its cell ends") from None
        raise ValueError(f"line {line} cannot be split into cells: {error}") from None


def _sample(text: bytes, separator: str, start: int) -> list[Record]:
    rows, cells = [], 0
    for record in records(text, separator, start):
        record.cells = [cell.strip(PADDING) for cell in record.cells]
        if any(record.cells):
            rows.append(record)
            cells += len(record.cells)
        if _is_enough(len(rows), cells):
            break
    return rows


def _is_enough(rows: int, cells: int) -> bool:
    return rows >= _SAMPLE_ROWS or (cells > _SAMPLE_CELLS and rows >= 5)


def holds_sample(text: bytes) -> bool:
    """Say whether the start of a file has all the rows that its layout is judged from."""
    declared = _DECLARED.match(text)
    for separator in _SEPARATORS:
        with suppress(ValueError):
            rows = _sample(text, separator, declared.end() if declared else 0)
            if not _is_enough(len(rows), sum(len(row.cells) for row in rows)) or rows[-1].end == len(text):
                return False
    return True


def _width(rows: list[Record]) -> int:
    return Counter(len(row.cells) for row in rows[1:] or rows).most_common(1)[0][0] if rows else 0


def _separator(text: bytes, decimal: str | None) -> str:
    """Choose the separator that leaves the most characters inside numbers, as ";" does in "1,5;2,5"."""
    scores = {}
    for separator in _SEPARATORS:
        try:
            rows = _sample(text, separator, 0)
        except ValueError:
            continue
        # One column of decimal commas looks like two of integers, and is taken for that unless told.
        if _width(rows) > 1 or (separator == ";" and decimal == ","):
            scores[separator] = sum(len(cell) for row in rows for cell in row.cells if is_number(cell))
    return max(scores, key=scores.__getitem__, default=",")


def find_layout(head: Piece, reading: Reading) -> Layout:
    """Work out what the options leave open."""
    text = head.text
    declared = _DECLARED.match(text)
    start = declared.end() if declared else 0
    separator = reading.separator or (declared[1].decode() if declared else _separator(text, reading.decimal))
    rows = _sample(text, separator, start)
    if not rows:
        raise ValueError("all its cells are empty")
    width, first = _width(rows), rows[0].cells
    body = [row.cells for row in rows[1:] if len(row.cells) == width]

    header, short = reading.header, False
    if len(first) != width and header is not False:
        # Only a header may differ in length: by a separator at the end of the line, or as R writes it.
        if not any(first[width:]) and not any(any(row[len(first) :]) for row in body):
            first = (first + [""] * width)[:width]
        elif len(first) == width - 1 and _are_row_names(text[rows[0].end :], body, first, header):
            first, header, short = ["", *first], True, True
    if len(first) != width:
        reject_ragged(head, separator, start, width)
    if header is None:
        header = _quoted_as_names(text, start, rows) or has_header(first, body, reading)
    if header and first[0] and body:
        _check_alignment(first, len(rows[0].cells), body, reading)
    labelled = short or (header and width > 1 and first[0] in ("", "Unnamed: 0"))
    names = column_names(first if header else None, width)
    return Layout(separator, names, labelled, rows[0].end if header else start)


def _check_alignment(names: list[str], written: int, body: list[list[str]], reading: Reading) -> None:
    """Speak up where the names may sit over the wrong columns, as R's do after a spreadsheet."""
    filled = [any(cells) for cells in zip(*body, strict=True)]
    nameless = [j for j, name in enumerate(names) if filled[j] and not name]
    indexed = is_index([row[0] for row in body])
    if indexed and reading.header is None and len(nameless) == 1 and not any(names[nameless[0] :]):
        raise ValueError(
            "the last column has no name and the first looks like row labels, so each name may be one column "
            "too far left; name every column, or take the names as they stand with header=True"
        )
    if nameless:
        reading.notes.append(f"the header gives no name to {listed(list(map(unnamed, nameless)), 3)}")
    elif indexed and written < len(names):
        reading.notes.append(
            "the rows end in a separator that the header lacks, and the first name was given to the first "
            "column; if that column is R's row labels, add a name for it"
        )


def _quoted_as_names(text: bytes, start: int, rows: list[Record]) -> bool:
    """Say whether the first row is in quotes above bare numbers, as writers mark "900" as a name."""
    first, *others = (text[max(start, row.end - 3) : row.end].rstrip().endswith(b'"') for row in rows)
    bare = bool(others) and not any(others) and all(is_number(row.cells[-1]) for row in rows[1:])
    return first and bare and text[start : rows[0].end].lstrip().startswith(b'"')


def _are_row_names(rest: bytes, body: list[list[str]], first: list[str], header: bool | None) -> bool:
    """Say whether a first row that is one cell short is R's header, and not a title or a broken row."""
    labels = [row[0] for row in body]
    if len(set(labels)) < len(labels):
        return False
    quoted = rest.lstrip().startswith(b'"')
    return bool(header) or (any(map(is_text, first)) and (quoted or is_index(labels)))


def reject_ragged(piece: Piece, separator: str, start: int, width: int) -> NoReturn:
    """Raise the error for the first row that does not have `width` cells."""
    filled = (record for record in records(piece.text, separator, start, line=piece.line) if record.cells)
    for index, record in enumerate(filled):
        if len(record.cells) == width:
            continue
        if piece.last and record.end == len(piece.text) and len(record.cells) < width:
            hint = "the file may be truncated"
        elif separator == "," and width <= 2 and len(record.cells) <= 2:
            hint = "remove any title or, if this is one column with decimal commas, use decimal=','"
        elif index == 0 and start == 0 and piece.line == 1:
            hint = "remove any title or comment above the table"
        else:
            hint = "correct it, or name the right separator with separator="
        checked_lines(piece, separator, start)
        raise ValueError(
            f"line {record.line} has {counted(len(record.cells), 'cell')} where other lines have {width}, "
            f"split at {separator!r}; {hint}"
        )
    raise ValueError(f"it cannot be split at {separator!r} into rows of {counted(width, 'cell')}")


def checked_lines(piece: Piece, separator: str, start: int) -> list[int]:
    """Return the line of each row, or raise an error if a stray quotation mark makes one cell of several rows."""
    return [record.line for record in records(piece.text, separator, start, line=piece.line, strict=True)]
