"""Tables for the terminal. Every cell is plain text, never markup."""

from rich import box
from rich.table import Table as RichTable
from rich.text import Text

from swarm.formatting import plural, printable
from swarm.problems.base import Table


def _cell(value: object) -> Text:
    if isinstance(value, float):
        return Text(f"{value + 0.0:.7g}")
    return Text("" if value is None else printable(str(value)))


def rich_table(table: Table, most_rows: int | None = None) -> RichTable:
    """Lay out `table`, with numbers to the right, and no more than `most_rows` rows."""
    rows = table.rows[:most_rows]
    hidden = len(table.rows) - len(rows)
    title = Text(printable(table.title), style="bold")
    layout = RichTable(
        title=title,
        title_justify="left",
        caption=Text(f"... and {plural(hidden, 'more row')}") if hidden else None,
        caption_justify="left",
        box=box.SIMPLE_HEAD,
        show_edge=False,
        pad_edge=False,
        min_width=min(len(title), 60),
    )
    for index, column in enumerate(table.columns):
        numeric = any(isinstance(row[index], int | float) for row in rows)
        layout.add_column(_cell(column), justify="right" if numeric else "left", overflow="fold")
    for row in rows:
        layout.add_row(*map(_cell, row))
    return layout
