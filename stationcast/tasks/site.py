"""Publishing the web pages, with links to them in the UI."""

from pathlib import Path
from urllib.parse import quote

from stationcast.pipeline import site
from stationcast.stores.location import Location
from stationcast.tasks.common import markdown_artifact, markdown_text, retried
from stationcast.workspace import Workspace


@retried(name="publish site")
def publish_site(workspace: Workspace) -> str:
    page = site.publish_site(workspace)
    folder = _link(page).rpartition("/")[0]
    markdown_artifact(
        "site",
        f"# Web pages\n\n[Today]({folder}/index.html) | [Stations]({folder}/station.html) | "
        f"[Verification]({folder}/verification.html) | [Hindcast]({folder}/hindcast.html)"
        f"\n\nWritten to {markdown_text(page)}",
    )
    return str(page)


def _link(page: Location) -> str:
    """The address for a browser, which a bucket answers only if it is open to the reader."""
    if page.is_local:
        return Path(page.url).as_uri()
    bucket, _, key = page.url.removeprefix("s3://").partition("/")
    host = f"{page.endpoint.rstrip('/')}/{bucket}" if page.endpoint else None
    return f"{host or f'https://{bucket}.s3.amazonaws.com'}/{quote(key)}"
