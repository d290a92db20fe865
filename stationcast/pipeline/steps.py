"""The steps that longer work is made of. Flows hand in Prefect's versions of the same."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date

from stationcast.pipeline.fetch import Fetch, fetch_dates
from stationcast.pipeline.forecast import Published, Publisher, Spread, in_turn, publish
from stationcast.pipeline.grid import publish_grid
from stationcast.pipeline.plan import CalibrationPlan
from stationcast.pipeline.reporting import Progress, log, no_progress
from stationcast.pipeline.site import publish_site
from stationcast.pipeline.train import Trained, train
from stationcast.workspace import Workspace


@dataclass(frozen=True)
class Steps:
    fetch: Fetch = fetch_dates
    train: Callable[[Workspace], list[Trained]] = train
    publish: Callable[..., Published] = publish
    publish_map: Callable[[Publisher, date], object] = publish_grid
    publish_site: Callable[[Workspace], object] = publish_site
    spread: Spread = in_turn
    progress: Progress = no_progress

    def train_if_due(self, plan: CalibrationPlan) -> None:
        if plan.training_due:
            log.info("Training, because %s.", plan.training_due)
            self.train(plan.planner.workspace)


PLAIN = Steps()
