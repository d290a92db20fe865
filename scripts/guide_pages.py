"""What each page takes for granted: where its reader stands, and the files at hand."""

import os
import shutil
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path

import pandas as pd
import xarray as xr

from scripts.stand_in_services import COLORADO, VARIABLES, record, weather_of
from stationcast.sources.tables import write_stations

SHARED = Path(os.environ.get("REAL_DATA_DIR", "../shared")).resolve()


@dataclass(frozen=True)
class Page:
    name: str
    start: str = "."
    region: str = "taiwan"
    files: Callable[[Path], object] = lambda _: None
    before: Sequence[str] = ()
    after: Sequence[str] = ()
    """Commands that put the page's settings to use."""
    instead: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """For a line that is typed in another folder, or needs a step that the prose describes."""

    @property
    def path(self) -> str:
        return "README.md" if self.name == "README" else f"docs/guides/{self.name}.md"


def _table(ensemble: xr.DataArray) -> pd.DataFrame:
    return ensemble.to_series().unstack("member").round(2).add_prefix("m")


def own_files(folder: Path) -> None:
    days, farm = record("orchard"), folder / "tables"
    farm.mkdir(exist_ok=True)
    write_stations(COLORADO.loc[["orchard"]], folder / "stations.csv")
    days.assign(station="orchard").to_csv(folder / "record.csv")
    days[-30:].assign(station="orchard").to_excel(farm / "readings.xlsx")
    shutil.copy(SHARED / "formats/codis/466920-2021-01.csv", farm)
    shutil.copy(SHARED / "formats/tables/toa5_daily.dat", farm / "logger.dat")
    tenths = (10 * days["precipitation"][-30:]).round()
    tenths.rename("Chuva").rename_axis("Dia").to_csv(farm / "chuva.csv")
    (1.8 * days["tmin"][-30:] + 32).round(2).to_csv(farm / "bare.csv", header=False)
    runs = pd.date_range(end="2020-01-15", periods=120, freq="7D")
    tables = {}
    for name in VARIABLES:
        ensemble = weather_of("colorado").forecasts(name, runs, days=3).sel(station=["orchard"])
        tables[name] = _table(ensemble)
    pd.concat(tables, names=["variable"]).to_csv(farm / "forecasts.csv.gz")
    totals = tables["precipitation"][:3].cumsum().reset_index().assign(variable="precipitation")
    totals["lead"] = totals.pop("lead_hours") / 24
    totals.to_csv(farm / "model.csv", index=False)


def field_files(folder: Path) -> None:
    record("USW00023062")[-60:].to_csv(folder / "logger.csv")
    weather, runs = weather_of("taiwan"), pd.date_range("2017-01-01", "2019-12-31", freq="7D")
    write_stations(weather.stations, folder / "stations.csv")
    _table(weather.forecasts("tmin", runs, days=2)).to_csv(folder / "forecasts.csv")
    observed = weather.observations("tmin", date(2015, 1, 1), date(2020, 1, 31)).to_series()
    observed.to_csv(folder / "observations.csv", date_format="%Y-%m-%dT%H:%MZ")


def incoming(folder: Path) -> None:
    (folder / "incoming").mkdir(exist_ok=True)
    tenths = (10 * record("466920")["precipitation"][-3:]).round()
    table = tenths.rename_axis("Dia").to_frame("Chuva").assign(station="466920")
    table.to_csv(folder / "incoming/taipei.csv", date_format="%d/%m/%Y")


def innsbruck(folder: Path) -> None:
    for name in ("forecasts.csv.gz", "observations.csv.gz"):
        shutil.copyfile(SHARED / "data/innsbruck_gefs" / name, folder / name)


def _around(
    line: str, before: Sequence[str] = (), after: Sequence[str] = ()
) -> dict[str, list[str]]:
    return {line: [*before, line, *after]}


_DENVER = "stationcast init denver --ghcn USW00023062,USW00003017"

PAGES = [
    Page("README", instead=_around("stationcast serve", after=["stationcast status"])),
    Page("getting-started", instead={"stationcast init taiwan --region taiwan": []}),
    Page("decisions", "taiwan"),
    Page("hindcast", "taiwan", before=["stationcast train"]),
    Page("warnings", "taiwan", after=["stationcast forecast", "test -s data/site/warnings.xml"]),
    Page("tutorial"),
    Page("compare-methods", "innsbruck", files=innsbruck),
    Page(
        "own-files", "own", "colorado", own_files,
        instead=_around(
            "stationcast --workspace farm run", after=["cp tables/* farm", "cd farm"]
        ),
    ),
    Page(
        "own-field", "field", "colorado", field_files,
        instead=_around("cd orchard", ["cp logger.csv orchard"])
        | _around("stationcast init taiwan --region taiwan-dense", ["cd .."]),
    ),
    Page("web-pages", "field/orchard", "colorado", after=["stationcast run"]),
    Page(
        "observations", "taiwan", files=incoming,
        instead=_around(_DENVER, after=["stationcast --workspace denver observations"]),
        after=["stationcast observations"],
    ),
    Page(
        "past-runs",
        before=["stationcast init place --at 23.47,120.45", "cd place", "stationcast run"],
    ),
    Page(
        "unattended", "taiwan",
        instead=_around("sh deployments/start-worker.sh", ["cd .."]),
    ),
    Page(
        "operations", "taiwan",
        before=["stationcast backfill --from 2026-03-01 --to 2026-03-01"],
        after=["stationcast run", "stationcast status --deep"],
    ),
]  # fmt: skip
