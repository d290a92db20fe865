"""`import archive`: another workspace's fetched runs into this one's archive."""

from pathlib import Path
from typing import Annotated

import typer

from stationcast.cli.common import open_workspace, run_flow

commands = typer.Typer()
"""Empty: the command belongs to the `import` group."""

Source = Annotated[
    str,
    typer.Argument(
        metavar="PATH_OR_URL",
        help="A workspace or its storage root: a folder, or an s3:// or https:// address.",
    ),
]


def import_archive(context: typer.Context, source: Source) -> None:
    """Take the GEFS runs that another workspace has fetched. A repeat resumes."""
    from stationcast.pipeline.import_archive import fitting_archive

    workspace = open_workspace(context)
    if "://" not in source:
        source = str(Path(source).expanduser().resolve())
    fitting_archive(workspace, source)

    from stationcast.flows.fetch import import_archive_flow

    run_flow(workspace, import_archive_flow, source=source)
