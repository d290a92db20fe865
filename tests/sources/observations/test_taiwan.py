"""The CWA source on bad nights: unfinished days, gaps, throttling, dead services and proxies."""

import json
import logging
import time

import numpy as np
import pandas as pd
import pytest

from stationcast.errors import SourceError
from stationcast.pipeline.observations import update_observations
from stationcast.sources.observations.web import Service
from stationcast.sources.tables import read_stations
from stationcast.sources.tables.identity import CWA_ID
from tests.sources.builders import make_workspace, stations_named, values_of, web_server
from tests.sources.observations.test_sources import NOW, Nights, mirror_file, settings_for

TAIPEI = stations_named("466920")
DAY = np.timedelta64(1, "D")
HEADER = ",TxMaxAbs,TxMinAbs,Precp\n"


def year(first, last):
    return mirror_file(*((f"{day:%Y-%m-%d}", 11) for day in pd.date_range(first, last)))


def codis(days, asked=None):
    """Answers from {date: (tmin, rain)}."""

    def reply(form, _):
        if asked is not None:
            asked.append((form["stn_ID"], form["stn_type"], form["start"][:7]))
        rows = [
            {"DataDate": f"{day}T00:00:00", "Precipitation": {"Accumulation": rain}}
            | (
                {}
                if form["stn_ID"][:2] == "C1"
                else {"AirTemperature": {"Minimum": tmin, "Maximum": tmin and 20}}
            )
            for day, (tmin, rain) in days.items()
            if day[:7] == form["start"][:7]
        ]
        return json.dumps({"data": [{"dts": rows}]})

    return reply


def rain(nights):
    return {t[:10]: v for (_, name, t), v in values_of(nights.rows).items() if name[0] == "p"}


@pytest.mark.parametrize("extreme", ["", "-99.8"])
def test_an_unfinished_day_is_not_stored_and_is_asked_for_again(server, extreme):
    unfinished = f"2021-03-08,{extreme},{extreme},3\n"
    server.files["/466920/466920_2021_daily.csv"] = year("2021-03-01", "2021-03-07") + unfinished
    days = {"2021-03-08": (10, 40), "2021-03-09": (None, 2)}
    server.files["/api/station"] = codis(days)
    nights = Nights(server, "cwa", TAIPEI, codis=True)
    nights.read()
    assert (rain(nights)["2021-03-08"], "2021-03-09" in rain(nights)) == (40, False)
    days |= {"2021-03-08": (10, 41.5), "2021-03-09": (9, 25)}
    nights.read(now=NOW + DAY)
    assert rain(nights) == {"2021-03-08": 41.5, "2021-03-09": 25}
    marks = nights.request.bookmarks
    nights.read()
    assert (rain(nights), nights.request.bookmarks) == ({}, marks)


def test_gaps_are_filled_once_and_what_stays_missing_is_reported(server):
    files = year("2020-01-01", "2020-05-31") + year("2020-07-01", "2020-12-31")[len(HEADER) :]
    server.files["/466920/466920_2020_daily.csv"] = files
    server.files["/466920/466920_2021_daily.csv"] = year("2021-01-01", "2021-03-09")
    asked, june = [], {f"2020-06-{day:02}": (25, 7) for day in range(1, 29)}
    server.files["/api/station"] = codis(june, asked)
    nights = Nights(server, "cwa", TAIPEI, codis=True)
    assert list(nights.read().values()).count(25) == 28
    assert nights.notes == [
        "CODiS filled 28 days that the mirror's files lack.",
        "Gaps in the mirror's files leave 2 days missing: 466920 2020-06-29 to 2020-06-30.",
    ]
    assert (nights.read(), nights.notes, asked) == ({}, [], [("466920", "cwb", "2020-06")])


def test_an_older_bookmark_finds_its_gaps_and_stores_no_old_day_again(server):
    server.files["/466920/466920_2020_daily.csv"] = year("2020-01-01", "2020-12-30")
    server.files["/466920/466920_2021_daily.csv"] = year("2021-01-01", "2021-03-09")
    nights = Nights(server, "cwa", TAIPEI)
    nights.read()
    older = ("basis", "mirror_last", "settled", "etags")
    marks = {"cwa/466920": {key: nights.request.bookmarks["cwa/466920"][key] for key in older}}
    assert min(day for _, day in nights.read(bookmarks=marks)) == "2021-01-09"
    assert "2020-12-31" in nights.notes[0]


def test_every_listed_station_is_served_as_its_kind(server, shared):
    listed = read_stations(shared / "formats/codis/weather_sta_list.csv", timezone="Asia/Taipei")
    assert all(map(CWA_ID.fullmatch, listed.index))
    server.files["/C1A630/C1A630_2021_daily.csv"] = ",Precp\n2021-03-06,1\n2021-03-07,3\n"
    asked = []
    server.files["/api/station"] = codis({"2021-03-07": (9, 40), "2021-03-09": (None, 2)}, asked)
    nights = Nights(server, "cwa", stations_named("C1A630"), codis=True)
    nights.read()
    assert (rain(nights), nights.failures) == ({"2021-03-06": 1, "2021-03-07": 40}, [])
    Nights(server, "cwa", stations_named("C0A931", "72C440", "C2A540", "CAG100"), codis=True).read()
    kinds = {station: kind for station, kind, month in asked if month == "2021-03"}
    assert list(kinds.values()) == ["auto_C1", "auto_C0", "agr", "agr", "agr"]


def test_throttling_slows_every_request_and_loses_nothing(server):
    ids, times = [f"C0A{n}10" for n in range(6)], []

    def limited(*_):
        times.append(time.monotonic())
        return 429 if 3 <= len(times) < 8 else year("2021-03-01", "2021-03-09")

    server.files = {f"/{s}/{s}_2021_daily.csv": limited for s in ids}
    nights = Nights(server, "cwa", stations_named(*ids), first_year=2021)
    assert (len(nights.read()), nights.failures) == (6 * 9, [])
    assert np.diff(times[-4:]).min() > 20 / 1000


def test_a_limit_that_lasts_ends_the_update_and_the_next_one_resumes(server):
    ids = [f"C0A{n}10" for n in range(6)]
    sound = {f"/{s}/{s}_2021_daily.csv": year("2021-03-09", "2021-03-09") for s in ids}
    server.files = sound | dict.fromkeys(list(sound)[2:], 429)
    nights = Nights(server, "cwa", stations_named(*ids), first_year=2021, requests_per_second=1e5)
    assert len(nights.read()) == 2
    assert len({path for path, _ in server.asked}) == 4
    server.files = sound
    assert [station for station, _ in nights.read()] == ids[2:]
    assert server.asked[0][0] == list(sound)[2]


def test_a_dead_service_is_warned_of_once_and_soon_left_alone(server, tmp_path, caplog):
    ids, this_year = [f"C0A{n:02}0" for n in range(30)], pd.Timestamp.now("Asia/Taipei").year
    server.files = {f"/{s}/{s}_{this_year}_daily.csv": 503 for s in ids}
    settings = settings_for(server, "cwa", first_year=this_year, retries=0)
    chosen = settings.model_dump(exclude_defaults=True)
    workspace = make_workspace(tmp_path, stations_named(*ids), observations=chosen)
    with caplog.at_level(logging.WARNING, "stationcast"):
        update = update_observations(workspace)
    (warning,) = caplog.messages
    assert warning.startswith("cwa: 30 stations (C0A000, C0A010, C0A020 and 27 more)")
    assert f"{server.url}: HTTP 503" in warning
    assert (update.dead_sources, len(server.asked)) == (["cwa"], 10)


def test_downloads_go_through_a_proxy(server, monkeypatch):
    for name in ("no_proxy", "NO_PROXY", "http_proxy", "all_proxy", "ALL_PROXY"):
        monkeypatch.delenv(name, raising=False)
    with web_server() as proxy:
        proxy.files["/a"] = "by proxy"
        monkeypatch.setenv("HTTP_PROXY", proxy.url)
        with Service(settings_for(server)) as service:
            assert service.get(f"{server.url}/a").content == b"by proxy"
    assert not server.asked
    monkeypatch.setenv("HTTP_PROXY", "ftp://127.0.0.1:1")
    with pytest.raises(SourceError, match="HTTP_PROXY"):
        Service(settings_for(server))
