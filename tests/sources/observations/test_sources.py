"""Each source against a server on loopback. The replies are made up, in the services' layouts."""

import gzip
import json
import os
import time
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from stationcast.errors import InputError, SourceError
from stationcast.quality.rows import join_rows
from stationcast.settings.observations import ObservationSettings
from stationcast.sources.observations import SOURCES, check_sources
from stationcast.sources.observations.batches import Request
from stationcast.sources.observations.web import Service
from stationcast.sources.regions import ghcn_preset, stations_near
from stationcast.sources.tables.ghcn import HEADER
from tests.sources.builders import HANG, saved, stations_named, values_of

NOW = np.datetime64("2021-03-10T01:00")
CWA = stations_named("466920", "C0FA30")
GHCN = stations_named("USW00000001", "USW00000002", timezone="America/New_York")
FAULTS = {
    "HTTP 404|no value of it": 404,
    "HTTP 429": 429,
    "HTTP 500": 500,
    "no answer in": HANG,
    "an empty reply": "",
    "a web page": "<!DOCTYPE html><title>Sorry</title>",
}


def settings_for(server, *sources, codis=False, **changes):
    return ObservationSettings(
        **{"first_year": 2020, "retries": 1, "requests_per_second": 1000} | changes,
        sources=sources,
        cwa={"mirror": server.url, "codis": server.url if codis else ""},
        ghcn={"address": server.url},
    )


class Nights:
    """Reads a source again and again, keeping its bookmarks as the archive does."""

    def __init__(self, server, source, stations, *, folder=None, **changes):
        settings = settings_for(server, source, **changes)
        self.server, self.request = server, Request(settings, stations, folder, now=NOW)

    def read(self, **changes):
        self.server.asked.clear()
        self.request = replace(self.request, **changes)
        batches = list(SOURCES[self.request.settings.sources[0]](self.request))
        marks = dict(self.request.bookmarks)
        for batch in batches:
            marks |= json.loads(json.dumps(batch.bookmarks))
        self.request = replace(self.request, bookmarks=marks)
        self.failures = [failure for batch in batches for failure in batch.failures]
        self.notes = [note for batch in batches for note in batch.notes]
        self.rows = join_rows(batch.rows for batch in batches)
        return {
            (s, t[:10]): v for (s, name, t), v in values_of(self.rows).items() if name == "tmin"
        }


def mirror_file(*days):
    return ",TxMaxAbs,TxMinAbs,Precp\n" + "".join(f"{day},20,{tmin},-9.8\n" for day, tmin in days)


def codis_reply(form, headers):
    assert headers["Referer"].endswith("/StationData")
    assert (form["type"], form["start"][8:10]) == ("report_month", "01")
    assert form["stn_type"] == {"466920": "cwb", "C0FA30": "auto_C0"}[form["stn_ID"]]
    days = [
        {
            "DataDate": day.isoformat(),
            "AirTemperature": {"Minimum": 9.5, "Maximum": None},
            "Precipitation": {"Accumulation": -9.8},
        }
        for day in pd.date_range(form["start"], form["end"])
    ]
    return json.dumps({"data": [{"dts": days}]})


def ghcn_file(station, *days):
    return f"{HEADER}\n" + "".join(
        f"{station},{day},TMIN,{tenths},,,W,2400\n" for day, tenths in days
    )


def serve_years(server, rows):
    def listed(query, _):
        keys = [path[1:] for path in server.files if path[1:].startswith(query["prefix"])]
        tags = "".join(f"<Contents><Key>{k}</Key><ETag>{len(rows)}</ETag></Contents>" for k in keys)
        return f'<ListBucketResult xmlns="http://s3.amazonaws.com/doc/2006-03-01/">{tags}</ListBucketResult>'

    server.files["/"] = listed
    for key, content in yearly_files(rows).items():
        server.files[f"/{key}"] = content


def yearly_files(rows):
    frame = pd.DataFrame(rows, columns=["ID", "DATE", "DATA_VALUE", "Q_FLAG"])
    frame = frame.assign(M_FLAG=None, S_FLAG="W", OBS_TIME=None)
    return {
        f"parquet/by_year/YEAR={year}/ELEMENT={element}/0.snappy.parquet": frame[
            frame.DATE.str.startswith(year) & (element == "TMIN")
        ].to_parquet(index=False)
        for year in ("2020", "2021")
        for element in ("TMIN", "TMAX", "PRCP")
    }


def test_the_mirror_is_asked_only_for_what_may_have_changed(server):
    stations = stations_named("467441", predecessor=["467440"])
    server.files["/467440/467440_2020_daily.csv"] = mirror_file(("2020-05-01", 15))
    this_year = "/467441/467441_2021_daily.csv"
    server.files[this_year] = mirror_file(("2021-01-01", 10), ("2021-03-08", 11))
    nights = Nights(server, "cwa", stations)
    assert list(nights.read().values()) == [10, 11, 15]
    assert not nights.read()
    assert server.asked == [(this_year, 304), ("/467440/467440_2021_daily.csv", 404)]
    server.files[this_year] = mirror_file(("2021-01-01", 10), ("2021-03-08", 12), ("2021-03-10", 9))
    assert nights.read() == {("467441", "2021-03-08"): 12}
    assert not nights.failures
    assert len(nights.read(stations=stations.assign(day_end=12))) == 3


def test_codis_adds_the_finished_days_that_the_mirror_lacks(server):
    server.files["/api/station"] = codis_reply
    for station, last in (("466920", "2021-03-09"), ("C0FA30", "2021-02-27")):
        server.files[f"/{station}/{station}_2021_daily.csv"] = mirror_file((last, 11))
    nights = Nights(server, "cwa", CWA, codis=True)
    topped = [day for (station, day), value in nights.read().items() if value == 9.5]
    assert (topped[0], topped[-1], len(topped)) == ("2021-02-28", "2021-03-09", 10)
    assert server.asked.count(("/api/station", 200)) == 2
    assert (nights.rows.value[nights.rows.variable == "precipitation"] == 0).all()
    assert not nights.read()
    assert len(nights.read(now=NOW + np.timedelta64(1, "D"))) == 2


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("service", ["mirror", "codis", "ghcn"])
def test_one_bad_station_does_not_stop_the_others_and_is_tried_again(server, service, fault):
    stations = GHCN if service == "ghcn" else CWA
    bad, good = stations.index
    for station in (bad, good):
        server.files[f"/csv/by_station/{station}.csv"] = ghcn_file(station, ("20210308", 50))
        server.files[f"/{station}/{station}_2021_daily.csv"] = mirror_file(("2021-03-08", 11))
    server.files["/api/station"] = codis_reply
    sound = dict(server.files)
    broken = {
        "mirror": {f"/{bad}/{bad}_2021_daily.csv": FAULTS[fault]},
        "ghcn": {f"/csv/by_station/{bad}.csv": FAULTS[fault]},
        "codis": {
            "/api/station": lambda f, h: FAULTS[fault] if f["stn_ID"] == bad else codis_reply(f, h)
        },
    }
    server.files |= broken[service]
    seconds = 0.5 if FAULTS[fault] is HANG else 30
    nights = Nights(
        server,
        "ghcn" if service == "ghcn" else "cwa",
        stations,
        codis=service == "codis",
        timeout_seconds=seconds,
    )
    last = "2021-03-08" if service == "mirror" else "2021-03-09"
    assert [station for station, day in nights.read() if day == last] == [good]
    assert pd.Series(nights.failures).str.contains(f"^{bad}: .*(?:{fault})").tolist() == [True]
    server.files = sound
    assert (list(nights.read()), nights.failures) == ([(bad, last)], [])


def test_requests_are_spaced_and_wait_as_long_as_the_service_asks(server):
    server.files = {"/a": "data", "/busy": [429, "data"]}
    with Service(settings_for(server, requests_per_second=20)) as service:
        started = time.monotonic()
        for _ in range(5):
            service.get(f"{server.url}/a")
        assert time.monotonic() - started >= 4 / 20
        server.extra_headers, started = {"Retry-After": "1"}, time.monotonic()
        assert service.get(f"{server.url}/busy").content == b"data"
        assert time.monotonic() - started >= 1


def test_a_service_that_is_down_is_not_retried_for_every_station(server):
    server.files["/down"] = 503
    with Service(settings_for(server)) as service:
        for _ in range(5):
            with pytest.raises(SourceError, match="503") as error:
                service.get(server.url.replace("//", "//user:secret@") + "/down")
    assert len(server.asked) == 2 + 2 + 2 + 1 + 1
    assert "secret" not in str(error.value)


STALE_YEARS = [
    ("USW00000001", "20201130", 99, None),
    ("USW00000001", "20201231", 20, None),
    ("USW00000001", "20210307", 30, "I"),
    ("USW00000009", "20210307", 40, None),
]


def test_a_stale_ghcn_file_is_topped_up_from_the_yearly_files(server):
    stale = ghcn_file("USW00000001", ("20191130", 5), ("20201130", 10)).partition("\n")[2]
    server.files["/csv.gz/by_station/USW00000001.csv.gz"] = gzip.compress(stale.encode())
    server.files["/csv/by_station/USW00000002.csv"] = ghcn_file("USW00000002", ("20210307", 70))
    serve_years(server, STALE_YEARS)
    nights = Nights(server, "ghcn", GHCN)
    assert list(nights.read().values()) == [1, 7, 2, 3]
    assert (nights.rows.flag.tolist(), nights.failures) == ([0, 0, 0, 1], [])
    assert not nights.read()
    assert not any(path.endswith("parquet") for path, _ in server.asked)
    serve_years(server, [*STALE_YEARS, ("USW00000001", "20210308", 50, None)])
    assert list(nights.read().values()) == [3, 5]
    assert not any("2020" in path for path, _ in server.asked)


def test_ghcn_from_an_s3_server(s3_root):
    bucket = s3_root.url.split("/")[2]
    files = yearly_files(STALE_YEARS)
    files["csv/by_station/USW00000001.csv"] = ghcn_file("USW00000001", ("20201130", 10)).encode()
    for key, content in files.items():
        s3_root.filesystem.call_s3(
            "put_object", Bucket=bucket, Key=key, Body=content, ACL="public-read"
        )
    address = {"address": f"{s3_root.endpoint}/{bucket}"}
    settings = ObservationSettings(ghcn=address, requests_per_second=1000)
    batches = SOURCES["ghcn"](Request(settings, GHCN[:1], now=NOW))
    assert join_rows(batch.rows for batch in batches).value.tolist() == [1, 2, 3]


def test_the_folder_reads_new_and_changed_files_and_skips_bad_ones(server, tmp_path):
    folder, header = tmp_path / "incoming", "station,date,tmin\n"
    folder.mkdir()
    os.utime(saved(folder, f"{header}466920,2021-01-01,1", "z-older.csv"), (1, 1))
    saved(folder, f"{header}466920,2021-01-01,2", "newer.csv")
    saved(folder, f"{header}466920,2021-01-02,warm", "bad.csv")
    saved(folder, "lock", "~$open.xlsx")
    nights = Nights(server, "folder", CWA, folder=tmp_path)
    nights.read()
    assert nights.rows.value.tolist() == [1, 2]
    assert ["bad.csv, line 2" in failure for failure in nights.failures] == [True]
    saved(folder, f"{header}466920,2021-01-02,3", "bad.csv")
    assert nights.read() == {("466920", "2021-01-02"): 3}
    assert (nights.read(), nights.failures) == ({}, [])


def test_checks_say_what_differs(server, tmp_path):
    day = pd.Timestamp.now("UTC") - pd.Timedelta(days=6)
    year = (day - pd.Timedelta(days=1)).year
    mirror = f"/466920/466920_{year}_daily.csv"
    server.files = {
        mirror: mirror_file((f"{day:%Y-%m-%d}", 11)),
        "/api/station": codis_reply,
        "/csv/by_station/USW00000001.csv": ghcn_file("USW00000001", (f"{day:%Y%m%d}", 50)),
    }
    (tmp_path / "incoming").mkdir()
    own = saved(tmp_path / "incoming", f"station,date,tmin\n466920,{day:%Y-%m-%d},1")
    settings, stations = (
        settings_for(server, "cwa", "ghcn", "folder", codis=True),
        pd.concat([CWA, GHCN]),
    )
    assert [check.ok for check in check_sources(settings, stations, tmp_path)] == [True] * 4
    server.files[mirror] = server.files[mirror].replace("TxMinAbs", "TxLow")
    server.files["/api/station"] = '{"data": [{"dts": [{"DataDate": "2021", "Rain": 1}]}]}'
    server.files["/csv/by_station/USW00000001.csv"] = 500
    own.write_text("station,date,tmin\n466920,2020-01-01,1")
    checks = check_sources(settings, stations, tmp_path)
    differences = ("no column TxMinAbs; it has", "lack AirTemperature.Min", "HTTP 500", "days ago")
    for check, difference in zip(checks, differences, strict=True):
        assert not check.ok
        assert difference in check.detail


@pytest.fixture
def ghcn_lists(server, shared):
    listed = (shared / "formats/excerpts/ghcnd-stations.excerpt.txt").read_text()
    server.files["/ghcnd-stations.txt"] = listed
    server.files["/ghcnd-inventory.txt"] = "".join(
        f"{line[:30]} {element} 1951 2021\n"
        for line in listed.splitlines()
        for element in (["PRCP"] if "HUNG" in line else ["TMAX", "PRCP"])
    )
    return settings_for(server)


def test_ghcn_stations_get_their_zone_and_observing_hour(server, ghcn_lists):
    server.files["/csv/by_station/CHM00054511.csv"] = ghcn_file("CHM00054511", ("20200101", 1))
    morning = ghcn_file("CO000080222", ("20200101", 1)).replace("2400", "0700")
    server.files["/csv/by_station/CO000080222.csv"] = morning
    stations = ghcn_preset(["chm00054511", " CO000080222"], ghcn_lists).stations
    assert stations.loc["CO000080222"].tolist()[:7] == [
        *("BOGOTA/ELDORADO", 4.701, -74.15, 2548, "America/Bogota", 7, 12)
    ]
    assert stations.day_end["CHM00054511"] == 18
    with pytest.raises(InputError, match="no station USW00000001"):
        ghcn_preset(["USW00000001"], ghcn_lists)


def test_the_nearest_stations_measure_temperature(ghcn_lists):
    found = stations_near(31.167 + 0.1, 121.433, ghcn_lists, count=2)
    assert found.index.tolist() == ["CHM00058367", "CHM00058847"]
    assert found.km.iloc[0] == pytest.approx(11.12, abs=0.01)
    assert found.iloc[0][["tmin", "tmax"]].tolist() == ["", "1951-2021"]


def test_the_folder_takes_the_keys_of_the_options(server, tmp_path):
    (tmp_path / "incoming").mkdir()
    saved(tmp_path / "incoming", "Dia,Lo\n2021-01-01,15\n", "466920.dat")
    nights = Nights(server, "folder", CWA, folder=tmp_path)
    keys = {"column": {"Dia": "date", "Lo": "tmin"}, "temperature_units": "0.1C"}
    settings = ObservationSettings(sources=["folder"], folder=keys)
    assert nights.read(settings=settings) == {("466920", "2021-01-01"): 1.5}
