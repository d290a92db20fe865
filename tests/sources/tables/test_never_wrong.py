"""Known weather, written in random ways: each is read right or refused, and never wrong.

Each writer also returns the options that a user who knows the file would give. With them, the
file must be read. NEVER_WRONG_SEEDS=1000 in the environment tries more of them.
"""

import os

import numpy as np
import pandas as pd
import pytest

from stationcast.errors import InputError
from stationcast.pipeline.imports import forecasts_for
from stationcast.settings.observations import ReadingOptions
from stationcast.sources.tables import read_observations
from tests.sources.builders import make_workspace, stations_named

# The last three write tenths without saying so, in cold or dry spells.
SEEDS = sorted({*range(int(os.environ.get("NEVER_WRONG_SEEDS", "40"))), 147, 191, 242})
DAYS = 14
ZONES = {"Europe/Berlin": 1, "America/Denver": -7, "Asia/Taipei": 8}
TEMPERATURES = {"C": (1, 0), "F": (1.8, 32), "K": (1, 273.15), "0.1C": (10, 0)}
RAINS = {"mm": 1, "in": 1 / 25.4, "0.1mm": 10, "m": 1e-3, "kg m-2 s-1": None}


class Choices:
    def __init__(self, seed):
        self.random, self.options = np.random.default_rng(seed), {}
        self.zone = self.one(*ZONES)
        self.stations = stations_named(
            "a", "b", timezone=self.zone, latitude=[45, 45], longitude=[0, 0]
        )
        self.units = {"temperature": self.one(*TEMPERATURES), "rain": self.one(*RAINS)}
        self.stated = self.one("heading", "row", "legend", "nowhere")
        if self.stated == "nowhere":
            self.options |= {f"{kind}_units": unit for kind, unit in self.units.items()}

    def one(self, *choices):
        return choices[self.random.integers(len(choices))]

    def unit(self, variable):
        return self.units["rain" if variable == "precipitation" else "temperature"]

    def written(self, variable, values, hours=24):
        if variable != "precipitation":
            scale, offset = TEMPERATURES[self.unit(variable)]
            return np.round(values * scale + offset, 2)
        unit = self.unit(variable)
        return np.round(values * (RAINS[unit] or 1 / 3600 / hours), 2 if unit == "in" else 12)

    def rain(self, shape, wet):
        """In whole hundredths of an inch and tenths of a millimetre at once, or nearly."""
        tips = np.ceil(self.random.gamma(0.8, 18, shape)) * (self.random.random(shape) < wet)
        return tips * 0.254 if self.units["rain"] == "in" else np.round(tips * 0.254, 1)

    def save(self, frame, path, variables):
        """`variables` gives the variable of each column of measurements."""
        units = {heading: self.unit(name) for heading, name in variables.items()}
        separator, top = self.one(",", ";", "\t"), ""
        is_legend = self.stated == "legend" and "0.1C" not in units.values()
        if is_legend and not {"m", "K"} & set(units.values()) and len(units) < 4:
            top = "".join(
                f"# {h} = daily value ({u.replace('in', 'inches')})\n" for h, u in units.items()
            )
        elif self.stated in ("heading", "legend"):
            frame = frame.rename(columns={h: f"{h} ({unit})" for h, unit in units.items()})
        elif self.stated == "row":
            frame = pd.concat([pd.DataFrame([units], columns=frame.columns), frame.astype(object)])
        decimal = self.one(".", ",") if separator != "," and self.stated != "row" else "."
        path.write_text(top + frame.to_csv(index=False, sep=separator, decimal=decimal), "utf-8")
        return path


def write_observations(choices, folder):
    hours = pd.date_range("2020-01-13 01:00", periods=24 * DAYS, freq="h")
    base = choices.one(-8, 3, 16) + np.repeat(choices.random.normal(0, 3, DAYS), 24)
    warmth = np.round(base - 5 * np.cos((hours.hour.to_numpy() - 3) * np.pi / 12), 1)
    rain = choices.rain(len(hours), 0.08) * np.repeat(choices.random.random(DAYS) < 0.7, 24)
    truth = {
        "tmin": warmth.reshape(DAYS, 24).min(axis=1),
        "tmax": warmth.reshape(DAYS, 24).max(axis=1),
        "precipitation": rain.reshape(DAYS, 24).sum(axis=1),
    }
    step = choices.one(1, 24)
    series = truth.copy() if step == 24 else {"temperature": warmth, "precipitation": rain}
    if choices.units["rain"] != "kg m-2 s-1" and (kind := choices.one(None, None, "day", "ever")):
        by_day = kind == "day" and step == 1
        amounts = series["precipitation"].reshape(DAYS if by_day else 1, -1)
        series["precipitation"] = amounts.cumsum(axis=1).ravel()
        choices.options["rain_amounts"] = "accumulated"
    stamp = choices.one("end", "start", *(["date"] if step == 24 else ["utc"]))
    times = hours[step - 1 :: step] - pd.Timedelta(hours=step * (stamp in ("start", "date")))
    if stamp == "utc":
        times = times - pd.Timedelta(hours=ZONES[choices.zone])
    spelling = {"date": "%Y-%m-%d", "utc": "%Y-%m-%dT%H:%MZ"}.get(stamp, "%d.%m.%Y %H:%M")
    choices.options |= {"stamps": stamp} if stamp in ("start", "end") else {}
    keys = {"Station": "a", "Date" if stamp == "date" else "Timestamp": times.strftime(spelling)}
    values = {name: choices.written(name, own, step) for name, own in series.items()}
    frame, layout = pd.DataFrame(keys | values), choices.one("wide", "wide", "foreign", "long")
    if layout == "long":
        frame = frame.melt(list(keys))
        if choices.stated != "nowhere":
            frame["units"] = frame.variable.map(choices.unit)
        frame.to_csv(folder / "table.csv", index=False)
        return [folder / "table.csv"], truth
    headings = {f"x{n}" if layout == "foreign" else name: name for n, name in enumerate(values)}
    frame = frame.rename(columns={name: heading for heading, name in headings.items()})
    choices.options["column"] = [f"{h}={name}" for h, name in headings.items() if h != name]
    return [choices.save(frame, folder / "table.csv", headings)], truth


def read_days(paths, choices, options):
    stations = choices.stations
    rows = read_observations(paths, stations=stations, options=ReadingOptions(**options)).rows
    rows = rows[(rows.flag == 0) & (rows.variable != "temperature")]
    assert set(rows.station) == {"a"}
    since = rows.time - pd.Timestamp("2020-01-13") - pd.Timedelta(hours=stations.day_end.iloc[0])
    assert (since.dt.seconds == 0).all()
    return rows.assign(day=since.dt.days)


@pytest.mark.parametrize("seed", SEEDS)
def test_observations(tmp_path, seed):
    choices = Choices(seed)
    paths, truth = write_observations(choices, tmp_path)
    for options in ({}, choices.options):
        try:
            rows = read_days(paths, choices, options)
        except InputError as refusal:
            assert options != choices.options, refusal  # noqa: PT017
            assert "--" in str(refusal)  # noqa: PT017
            continue
        for name, values in truth.items():
            own = rows[rows.variable == name]
            assert len(own) >= DAYS - 1
            np.testing.assert_allclose(own.value, values[own.day], atol=0.02)


def write_forecasts(choices, folder):
    name, step = choices.one("tmin", "tmax", "precipitation", "precipitation"), choices.one(6, 24)
    first = int(choices.stations.day_end.iloc[0]) % 24 if step == 6 else 0
    leads = np.arange(step, first + 5 * 24 + 1, step)
    shape = (3, len(leads), 4)
    if name == "precipitation":
        values = choices.rain(shape, 0.5)
    else:
        values = np.round(choices.random.normal(choices.one(8, 16, 25), 4, shape), 1)
    days = values[:, first // step :].reshape(3, 5, -1, 4)
    truth = {"tmin": np.min, "tmax": np.max}.get(name, np.sum)(days, axis=2)
    if name == "precipitation" and choices.units["rain"] != "kg m-2 s-1" and choices.one(0, 1):
        values, choices.options["rain_amounts"] = values.cumsum(axis=1), "accumulated"
    index = pd.MultiIndex.from_product([pd.date_range("2020-01-13", periods=3), leads, range(4)])
    frame = pd.Series(choices.written(name, values, step).ravel(), index)
    frame = frame.rename_axis(["init_time", "lead", "member"]).reset_index(name=name)
    spelling = choices.one("hours", "days", "timedelta", "valid")
    if spelling == "valid":
        frame["lead"] = frame.init_time + pd.to_timedelta(frame.lead, unit="h")
    elif spelling == "timedelta":
        frame["lead"] = pd.to_timedelta(frame.lead, unit="h").astype(str)
    elif spelling == "days":
        frame["lead"], choices.options["lead_units"] = frame.lead / 24, "days"
    is_wide, paths = choices.one(False, True), []
    splits = choices.one([[0, 1, 2, 3]], [[0], [1, 2, 3]], [[1, 2, 3], [0]], [[2, 3], [0, 1]])
    for number, members in enumerate(splits):
        own, headings = frame[frame.member.isin(members)], {name: name}
        if is_wide:
            own = own.pivot(index=["init_time", "lead"], columns="member", values=name)
            own = own.rename(columns=f"{name}_m{{:02}}".format)
            own, headings = own.reset_index(), dict.fromkeys(own.columns, name)
        own = own.assign(station="a").rename(
            columns={"lead": "valid"} if spelling == "valid" else {}
        )
        choices.stated = choices.stated.replace("legend", "heading")
        paths.append(choices.save(own, folder / f"{number}.csv", headings))
    return paths, name, first + 24 * np.arange(1, 6), truth


@pytest.mark.parametrize("seed", SEEDS)
def test_forecasts(tmp_path, seed):
    choices = Choices(seed)
    paths, name, leads, truth = write_forecasts(choices, tmp_path)
    workspace = make_workspace(tmp_path, choices.stations)
    imports = choices.one([paths], [[path] for path in paths])
    for options in ({}, choices.options):
        try:
            tables = [forecasts_for(workspace, own, ReadingOptions(**options)) for own in imports]
        except InputError as refusal:
            assert options != choices.options, refusal  # noqa: PT017
            assert "--" in str(refusal)  # noqa: PT017
            continue
        array = tables[-1].arrays[name].combine_first(tables[0].arrays[name])
        assert array.lead_hours.to_numpy().tolist() == leads.tolist()
        np.testing.assert_allclose(array.sel(station="a"), truth, atol=0.02)
