"""Where the stores live."""

from stationcast.settings.section import Section


class StorageSettings(Section):
    root: str = "data"
    """A folder, relative to the workspace, or s3://bucket/prefix."""
    endpoint: str | None = None
    """An S3 endpoint in place of AWS. Credentials come from the usual AWS variables and files."""
    compact_products: bool = False
    """Gzips the CSV and GeoJSON in each run's folder, and rounds quantiles to under 0.01.
    `latest/` stays plain."""
