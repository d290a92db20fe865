"""Tables in the terminal. Their cells are plain text, whatever they hold."""

from collections.abc import Iterable, Sequence

from rich import box
from rich.console import Console
from rich.table import Column, Table
from rich.text import Text


def print_table(
    title: str, header: Sequence[str], rows: Iterable[Sequence[str]], labels: int = 1
) -> None:
    """The first `labels` columns are set flush left, the others flush right."""
    columns = (
        Column(Text(name), justify="left" if place < labels else "right", no_wrap=True)
        for place, name in enumerate(header)
    )
    table = Table(
        *columns, box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0)
    )
    for row in rows:
        table.add_row(*map(Text, row))
    if table.row_count:
        # Wider than any terminal: a long line may wrap, but no digit is ever cut off.
        console = Console(width=1000)
        console.print(Text(title, "bold"))
        console.print(table)
        console.print()
