"""Publishing, one task a product."""

from datetime import date

import xarray as xr

from stationcast.pipeline import forecast
from stationcast.pipeline.calibrate import BlockJob
from stationcast.pipeline.forecast import Published, Publisher
from stationcast.pipeline.grid import publish_grid
from stationcast.pipeline.reporting import log
from stationcast.products.overview import overview_table
from stationcast.tasks.common import retried, table_artifact

publish = retried(name="publish", task_run_name="publish {kind} {day}")(forecast.publish)
publish_map = retried(name="publish map")(publish_grid)


@retried(name="calibrate block")
def calibrate_block(job: BlockJob) -> tuple[xr.Dataset, str]:
    return job.forecasts()


def publish_and_show(publisher: Publisher, kind: str, day: date, *, replace: bool) -> Published:
    published = publish(publisher, kind, day, replace=replace)
    label = " SIMULATED weather." if published.product.attrs["simulated"] else ""
    description = f"The {kind} forecast from the run of {day}.{label}"
    table_artifact(f"{kind}-forecast", overview_table(published.product), description)
    state = "published" if published.is_new else "as it was"
    log.info("The %s product of %s is %s.", kind, day, state)
    return published
