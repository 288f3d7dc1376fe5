"""Where the table lies in a grid: which rows are titles, the header, units, data and footnotes.

Nothing that could be data is set aside without a record in `Table.aside`.
"""

from collections.abc import Sequence
from itertools import pairwise, takewhile

from swarm.errors import InputError
from swarm.files.limits import MAX_NUMBERS
from swarm.files.numbers import is_number
from swarm.files.spelling import quoted
from swarm.files.tables import heads as named
from swarm.files.tables.cells import EMPTY_CELL, Grid, Row, is_dashes, is_heading, is_text, is_value
from swarm.files.tables.table import Table
from swarm.files.units import is_unit, without_unit

_SEARCHED = 50
"""Rows in which to look for a header by its words."""


def lay_out(
    grid: Grid, header: bool | None = None, heads: Sequence[str] = (), decimal: str | None = None
) -> Table:
    """The table in `grid`. `header` says if it has one, and `heads` are words that mark it."""
    rows, margin = unindented(grid.rows)
    start = _marked_start(rows, heads) if header is not False else None
    marked = start is not None
    start = _start(rows, header) if start is None else start
    above, rows = rows[:start], rows[start:]
    if not rows:
        raise InputError(f"{grid.source}: holds no {'rows' if marked else 'numbers'}")
    table = Table(grid.source, [], rows, 0, [], grid.delimiter, decimal, margin, [], grid.doubts)
    units = above.pop() if len(above) > 1 and _is_units(above[-1], above[-2]) else None
    top = above.pop() if above and header is not False else None
    table.rows = rows = _body(table, rows, top)
    table.width = max(len(row.cells) for row in rows)
    if table.width * len(rows) > MAX_NUMBERS:
        raise InputError(f"{grid.source}: its rows differ widely in length; make them the same")
    if top is not None and not _take_heads(table, top, units, marked):
        above.append(top)
    if header is None:
        _doubt_titles(table, above, top if table.heads else None)
    if not table.heads and header is None:
        _take_comment_heads(table, grid.comments)
    _doubt_gaps(table)
    _doubt_comments(table, grid.comments)
    table.titles = [row.text for row in above + grid.comments if row.line < rows[0].line]
    table.aside[:0] = [
        *(describe(row, "a title") for row in above),
        *(describe(row, "a comment") for row in grid.comments),
    ]
    return table


def describe(row: Row, what: str) -> str:
    return f"line {row.line}, {what}: {quoted(row.text)}"


def unindented(rows: list[Row]) -> tuple[list[Row], int]:
    """The rows of a table that may not start in column A, and the empty columns on its left."""
    margin = None
    for wanted in (lambda row: not is_heading(row.cells), lambda row: len(row.cells) > 1):
        for row in filter(wanted, rows) if margin is None else ():
            indent = next(k for k, cell in enumerate(row.cells) if cell)
            if (margin := indent if margin is None else min(margin, indent)) == 0:
                break
    # A header may begin over a column that was left empty.
    for row in takewhile(lambda row: is_heading(row.cells), rows) if margin else ():
        if margin and any(row.cells[:margin]) and any(row.cells[margin:]):
            margin = next(k for k, cell in enumerate(row.cells) if cell)
    if not margin:
        return rows, 0
    return [
        r if any(r.cells[:margin]) else r._replace(cells=r.cells[margin:]) for r in rows
    ], margin


def _marked_start(rows: list[Row], heads: Sequence[str]) -> int | None:
    """The row after the first that holds two of `heads`, or the only one."""
    wanted = set(map(without_unit, heads))
    for index, row in enumerate(rows[:_SEARCHED] if wanted else ()):
        if sum(without_unit(cell) in wanted for cell in row.cells if cell) >= min(2, len(wanted)):
            has_units = index + 2 < len(rows) and _is_units(rows[index + 1], row)
            return index + 1 + has_units
    return None


def _start(rows: list[Row], header: bool | None) -> int:
    """The first row of data."""
    start = next((k for k, row in enumerate(rows) if not is_heading(row.cells)), len(rows))
    if 0 < start < len(rows) - 1 and is_dashes(rows[start].cells):
        # In a table with no labels, it would be a row that lacks its numbers.
        return start + (not rows[start].cells[0] or _heads_labels(rows[start - 1]))
    while 1 < start < len(rows) and _is_spoilt(rows[start - 1], rows[: start - 1], rows[start]):
        start -= 1
    if start + 1 >= len(rows) or header is False:
        return start
    width = len(rows[start].cells)
    above = rows[start - 1] if start else None
    is_header = above and (_heads_labels(above) or not any(" " in cell for cell in above.cells))
    if above and is_header and len(above.cells) == width > 1:
        return start
    return start + bool(header or _has_numbers_for_heads(rows[start], rows[start + 1 :]))


def _is_spoilt(row: Row, above: list[Row], data: Row) -> bool:
    """Whether a row with no number, under a header, is a labelled row that has lost its numbers."""
    width = len(data.cells)
    if not any(len(heading.cells) >= width > 1 for heading in above) or _is_units(row, above[-1]):
        return False
    lost = len(row.cells) < width
    worded = any(is_number(word) for cell in row.cells[1:] for word in cell.split())
    dashes = is_dashes(["", *row.cells[1:]])
    under_header = len(above[-1].cells) == width and _heads_labels(above[-1])
    labelled = is_text(row.cells[0]) and is_text(data.cells[0])
    return labelled and not _heads_labels(row) and (lost or worded or dashes or under_header)


def _heads_labels(row: Row) -> bool:
    """Whether a row begins with the head of a column of labels."""
    corner = row.cells[0]
    return named.numbers_rows(corner) or named.is_id(corner) or named.is_thing(corner)


def _has_numbers_for_heads(first: Row, below: list[Row]) -> bool:
    """As in `agent,2030,2040`, or in pandas' `,0,1,2`."""
    corner, *names = first.cells
    if corner and corner == below[0].cells[0]:
        return False
    labelled = all(is_text(row.cells[0]) for row in below)
    if named.numbers_rows(corner):
        counted = any(names == [str(k + start) for k in range(len(names))] for start in (0, 1))
        return counted or labelled or bool(corner)
    if named.is_id(corner) or named.is_thing(corner):
        # Over names it may be a name itself, as `drone` is over `boat`.
        return not labelled or "/" in corner or "\\" in corner
    return False


def _is_units(row: Row, above: Row) -> bool:
    cells = [cell for cell in row.cells if cell not in ("", "-")]
    if row.cells[0].casefold() in ("unit", "units", "einheit") and len(row.cells) > 1:
        del cells[0]
    words = [cell for cell in cells if cell not in ("t", "d", "h", "g", "W", "B", "b", "w")]
    fits = len(above.cells) >= len(row.cells) > 0
    return fits and (bool(words) or not cells) and all(map(is_unit, cells))


def _body(table: Table, rows: list[Row], top: Row | None) -> list[Row]:
    """The rows without footnotes, and without the header where it is printed again."""
    end = len(rows)
    while end > 1 and len(rows[0].cells) > 1 and _is_footnote(rows[end - 1], table):
        end -= 1
    table.aside += [describe(row, "a footnote") for row in rows[end:]]
    if top is None or not is_heading(top.cells):
        return rows[:end]
    table.aside += [describe(row, "the header again") for row in rows if row.cells == top.cells]
    return [row for row in rows[:end] if row.cells != top.cells] or rows


def _is_footnote(row: Row, table: Table) -> bool:
    text = " ".join(row.cells)
    alone = len(row.cells) == 1 or (table.delimiter == " " and is_heading(row.cells))
    return alone and is_heading([text]) and (len(text.split()) > 3 or ": " in text)


def _take_heads(table: Table, top: Row, units: Row | None, marked: bool) -> bool:
    """Make `top` the header, unless it does not fit the rows and is a title."""
    heads = list(top.cells)
    for column, unit in enumerate(units.cells if units else ()):
        if is_unit(unit):
            heads[column] += f" ({unit.strip('()[]')})"
    filled = max(len(row.cells) + row.spare for row in table.rows)
    spanned = max(len(heads), min(len(heads) + top.spare, table.width) * (len(heads) > 1))
    if len(heads) > filled and not marked and not named.is_note(heads[-1]):
        return False
    if spanned < table.width and not marked:
        firsts = table.texts(0)
        counted = firsts == [str(k + 1) for k in range(len(firsts))]
        notes = not any(is_value(c) for row in table.rows for c in row.cells[len(heads) :])
        if (
            len(heads) == table.width - 1 > 0
            and not notes
            and _has_row_names(heads, firsts, counted)
        ):
            heads.insert(0, "")  # R leaves its row names without a head.
        elif len(heads) == 1 or not notes:
            if len(heads) > 1 and all(" " not in head for head in heads) and table.delimiter == ",":
                table.doubts.append(
                    f"line {top.line} has {len(heads)} heads over {table.width} columns, so it is "
                    "read as a title; if the numbers have decimal commas, separate cells by ';', "
                    "and otherwise say `header: false`"
                )
            return False
    table.width = max(table.width, len(heads))
    table.heads = heads + [""] * (table.width - len(heads))
    return True


def _has_row_names(heads: list[str], firsts: list[str], counted: bool) -> bool:
    if all(map(is_text, firsts)):
        return not named.numbers_rows(heads[0]) and all(
            len(without_unit(h).split()) < 3 for h in heads
        )
    return counted and len(firsts) > 2 and all(map(named.is_measure, heads))


def _take_comment_heads(table: Table, comments: list[Row]) -> None:
    """NumPy and gnuplot write the header as a comment."""
    if before := [row for row in comments if row.line < table.rows[0].line]:
        first, *rest = before[-1].cells
        heads = [head for head in (first.lstrip("# "), *rest) if head]
        known = any(named.is_measure(head) and head != "a" for head in heads)
        if len(heads) == table.width and known and is_heading(heads):
            table.heads = heads
            comments.remove(before[-1])


def _doubt_titles(table: Table, titles: list[Row], header: Row | None) -> None:
    """The line above the data may be a row whose numbers are missing or mistyped."""
    first, row = table.rows[0], header or (titles[-1] if titles else None)
    if row is None or row.line + 1 != first.line:
        return
    words = row.text.split()
    if table.width == 1:
        doubtful = len(words) == 2 and any(map(is_value, words))
    elif header is None:
        short = len(words) <= len(first.cells[0].split())
        doubtful = is_text(first.cells[0]) and len(row.cells) == 1 and row.spare > 0 and short
    else:
        twice = bool(titles) and len(titles[-1].cells) == table.width and all(titles[-1].cells)
        doubtful = twice and is_text(first.cells[0]) and not _heads_labels(row)
    if doubtful:
        table.doubts.append(
            f"line {row.line}, {quoted(row.text)}, is read as a heading, but may be a row with a "
            "number missing or mistyped; correct it, or say `header: false`"
        )


def _doubt_gaps(table: Table) -> None:
    """In a sheet of one column, an empty cell leaves an empty row."""
    if table.width == 1 and table.delimiter is None:
        gaps = [one.line + 1 for one, other in pairwise(table.rows) if other.line > one.line + 1]
        table.doubts += [f"row {gap} {EMPTY_CELL}" for gap in gaps[:1]]


def _doubt_comments(table: Table, comments: list[Row]) -> None:
    """A row whose name begins with `#` looks like a comment."""
    for row in comments:
        tight = row.cells[0][1:2].isalnum() and len(row.cells) == table.width > 1
        if tight and all(map(is_value, row.cells[1:])) and not is_value(table.rows[0].cells[0]):
            table.doubts.append(
                f"line {row.line}, {quoted(row.text)}, is read as a comment, but may be a row; "
                "put its name in quotes, or a space after the #"
            )
            return
