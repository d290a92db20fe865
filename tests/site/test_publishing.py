import itertools
import json
import threading
from pathlib import Path

from stationcast.pipeline.site import publish_site
from stationcast.site import publishing, write_site
from stationcast.stores.location import Location
from stationcast.stores.locks import locked
from stationcast.stores.products import ProductStore
from tests.pipeline.published_workspaces import make_workspace
from tests.site import stores


def read_site(folder):
    """Every file that the pointer names, as a reader would get it."""
    pointer = (folder / "current.js").read_bytes().decode()
    names = json.loads(pointer.removeprefix("stationcast.files=").removesuffix(";\n"))
    return {name: (folder / "files" / stored).read_bytes() for name, stored in names.items()}


def document(files, name):
    return json.loads(files[f"{name}.js"].partition(b"=")[2].removesuffix(b";\n"))


def edition(number):
    return {"a.js": b"a%d" % number, "b.js": b"b%d" % number, "style.css": b"the same"}


def replace(folder, number):
    publishing.replace_site(folder, edition(number).items(), {})


def test_the_task_writes_a_site_with_content_types(root, tmp_path):
    workspace = make_workspace(tmp_path / "workspace", root)
    stores.publish(root, stations=2, variables=("tmin",), files=True)
    assert str(publish_site(workspace)) == f"{root}/site/index.html"
    files = read_site(root / "site")
    edition = ProductStore(root).folder("daily") / "latest"
    assert files["simulated-daily-2020-01-15-all.nc"] == (edition / "forecast.nc").read_bytes()
    if not root.is_local:
        found = root.filesystem.find(f"{root}/site")
        types = {(Path(key).suffix, root.filesystem.info(key)["ContentType"]) for key in found}
        for suffix, kind in {".html": "html", ".js": "javascript", ".css": "css"}.items():
            assert (suffix, f"text/{kind}; charset=utf-8") in types
        assert len(types) == len(dict(types))


def test_only_this_site_and_the_last_are_kept(root):
    (root / "files" / "mine.txt").write_bytes(b"not the site's")
    for number in (1, 2, 3, 3):
        replace(root, number)
    kept = {(root / "files" / name).read_bytes() for name in (root / "files").children()}
    assert kept == {*edition(2).values(), *edition(3).values(), b"not the site's"}


def test_a_writer_that_dies_at_any_step_leaves_a_whole_site(tmp_path, monkeypatch):
    class KilledError(BaseException):
        pass

    seen = []
    for last_step in itertools.count():
        folder, steps = Location(str(tmp_path / str(last_step))), itertools.count()
        for number in (1, 2):
            replace(folder, number)

        def mortal(action, steps=steps, last_step=last_step):
            def act(*arguments, **options):
                if next(steps) >= last_step:
                    raise KilledError
                action(*arguments, **options)

            return act

        with monkeypatch.context() as patched:
            patched.setattr(Location, "write_bytes", mortal(Location.write_bytes))
            patched.setattr(Location, "remove", mortal(Location.remove))
            try:
                replace(folder, 3)
                break
            except KilledError:
                seen.append(read_site(folder))
        Path(folder.url, "files", ".1234.partial").write_bytes(b"half")
        replace(folder, 4)
        assert read_site(folder) == edition(4)
        assert len(list(Path(folder.url, "files").iterdir())) == 5
    switch = seen.index(edition(3))
    assert switch >= 3
    assert seen == switch * [edition(2)] + (len(seen) - switch) * [edition(3)]


def test_a_writer_that_waited_publishes_the_newest_run(tmp_path):
    root = Location(str(tmp_path))
    stations = stores.stations_of(stores.publish(root, variables=("tmin",)))
    writer = threading.Thread(target=lambda: write_site(root, stations, stale_hours=36))
    with locked(root / "site"):
        writer.start()
        stores.publish(root, "2020-01-16", variables=("tmin",))
        assert not (root / "site" / "current.js").exists()
    writer.join()
    assert document(read_site(root / "site"), "about")["runs"]["daily"]["run_date"] == "2020-01-16"


def test_damage_elsewhere_does_not_hold_back_the_forecast(tmp_path):
    root = Location(str(tmp_path))
    for run in ("2020-01-14", "2020-01-15"):
        stations = stores.stations_of(stores.publish(root, run, variables=("tmin",)))
    for chunk in tmp_path.glob("products/daily/2020-01-14/*/*/probability/c/0/0/0/0"):
        chunk.write_bytes(b"damaged")
    for name in ("scores/latest.json", "site/current.js", "observations/current.json"):
        (root / name).write_bytes(b"{damaged")
    write_site(root, stations, stale_hours=36)
    files = read_site(root / "site")
    assert document(files, "about")["scores_damaged"]
    assert document(files, "stations-0")["earlier"]["labels"]["run"] == ["2020-01-15"]


def test_old_products_are_never_opened(tmp_path, monkeypatch):
    root, opened, open_product = Location(str(tmp_path)), [], ProductStore.edition
    for run in ("2019-12-01", "2020-01-15"):
        stations = stores.stations_of(stores.publish(root, run, variables=("tmin",)))
    monkeypatch.setattr(
        ProductStore, "edition", lambda *given: opened.append(given[2]) or open_product(*given)
    )
    write_site(root, stations, stale_hours=36)
    assert str(min(opened)) == "2020-01-02"


def test_the_first_page_grows_slowly_enough_for_300_stations(tmp_path):
    root, stations = Location(str(tmp_path)), 30
    product = stores.publish(root, stations=stations, days=14)
    stores.publish(root, stations=stations, kind="weekly")
    write_site(root, stores.stations_of(product), stale_hours=36)
    files = read_site(root / "site")
    data = sum(len(files[name]) for name in ("about.js", "event-0.js"))
    data += len((root / "site" / "current.js").read_bytes())
    assert data * 300 / stations < 1_000_000
