"""Tables in the terminal. Their cells are plain text, whatever they hold."""

import re
import sys
from collections.abc import Iterable, Sequence

import typer
from rich.cells import cell_len

_CONTROLS = re.compile(r"[\x00-\x1f\x7f-\x9f]")


def print_table(
    title: str, header: Sequence[str], rows: Iterable[Sequence[str]], labels: int = 1
) -> None:
    """The first `labels` columns are set flush left, the others flush right.

    A long line may wrap, but no digit is ever cut off. rich's own tables take a millisecond a row.
    """
    cells = [[_CONTROLS.sub(" ", cell) for cell in row] for row in (header, *rows)]
    if len(cells) == 1:
        return
    cells = [row + [""] * (len(header) - len(row)) for row in cells]
    widths = [max(map(cell_len, column)) for column in zip(*cells, strict=True)]

    def line(row: list[str]) -> str:
        gaps = (" " * (width - cell_len(cell)) for cell, width in zip(row, widths, strict=True))
        return "  ".join(
            cell + gap if place < labels else gap + cell
            for place, (cell, gap) in enumerate(zip(row, gaps, strict=True))
        )

    head, *body = map(line, cells)
    rule = "─" if (sys.stdout.encoding or "").lower().startswith("utf") else "-"
    typer.secho(f"{_CONTROLS.sub(' ', title)}\n{head}", bold=True)
    typer.echo("\n".join([rule * cell_len(head), *body, ""]))
