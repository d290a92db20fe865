"""Install stationcast as a user would, and do what the README and each guide say.

    python -m scripts.follow_guides FOLDER --install clone|wheel|git [--python PATH] [--quick]
                                    [--only A,B]

It takes the last commit. Every command and setting of a page is used as written, against stand-ins
for the outside services, and must succeed. `FOLDER/INSTALL/transcript.txt` has what they print.
`--only` goes on with those pages in the folder as it is. `--quick` takes `auto` alone, less data,
and three days for the month's backfill. The weather is simulated.
"""

import argparse
import os
import re
import shutil
import signal
import subprocess
import sys
import time
import tomllib
from collections.abc import Iterator
from contextlib import suppress
from datetime import date
from pathlib import Path
from typing import Any

import pandas as pd

from scripts import stand_in_services as services
from scripts.guide_pages import PAGES, SHARED, Page
from stationcast.settings.template import render_settings
from stationcast.sources.gefs import priorities
from stationcast.sources.gefs.history.address import FIRST_RUN

REPOSITORY = Path(__file__).resolve().parents[1]
# The install is done before the pages, the tests are `.ci/run`'s, and Docker needs an engine.
NOT_RUN = ("make install", "make test", ". .venv/bin/activate", "docker ")
SERVERS = {"stationcast serve": "Serving", "sh deployments/start-worker.sh": "started!"}
QUICK = {
    "STATIONCAST_TRAINING__METHODS": '["auto"]',
    "STATIONCAST_DAYS": "21",
    "STATIONCAST_DAILY_DAYS": "5",
    "STATIONCAST_GEFS__MEMBERS": "5",
    "STATIONCAST_GEFS__FIRST_GIGABYTES": "0.35",
    "STATIONCAST_OBSERVATIONS__FIRST_YEAR": "2020",
}


def install(folder: Path, kind: str, python: str) -> Path:
    """The folder of its programs. Only a clone is held to the pinned versions."""

    def call(*command: object) -> None:
        subprocess.run(list(map(str, command)), cwd=folder, check=True)

    call("git", "clone", "--quiet", REPOSITORY, ".")
    if kind == "clone":
        call("make", "install", f"PYTHON={python}")
        return folder / ".venv/bin"
    call(python, "-m", "venv", ".venv")
    pip = (".venv/bin/pip", "--quiet", "--disable-pip-version-check")
    if kind == "wheel":
        call(*pip, "wheel", "--no-deps", "--wheel-dir", "dist", ".")
        call(*pip, "install", f"{next(folder.glob('dist/*.whl'))}[grid]")
    else:
        call(*pip, "install", f"stationcast[grid] @ git+file://localhost{REPOSITORY}")
    shutil.rmtree(folder / "stationcast")  # so that only the installed one can be imported
    return folder / ".venv/bin"


def merged(old: dict[str, Any], new: dict[str, Any]) -> dict[str, Any]:
    tables = {k: merged(old.get(k, {}), v) for k, v in new.items() if isinstance(v, dict)}
    return old | new | tables


class Reader:
    """One person at a shell."""

    def __init__(self, home: Path, kind: str, server: Any, *, quick: bool) -> None:
        self.home = self.here = home
        self.kind, self.server, self.quick = kind, server, quick
        self.transcript = home / "transcript.txt"
        self.servers: list[subprocess.Popen[bytes]] = []
        self.failed: list[str] = []
        self.done = 0
        self.environment: dict[str, str] = {}

    def follow(self, page: Page) -> None:
        own = {k: v for k, v in os.environ.items() if not k.startswith(("PYTHON", "STATIONCAST"))}
        self.environment = own | services.pointed_at(self.server, page.region)
        self.environment |= {"HOME": str(self.home), "PREFECT_HOME": f"{self.home}/prefect"}
        self.environment |= {"PATH": f"{self.home}/.venv/bin:{own['PATH']}", "COLUMNS": "100"}
        self.environment |= QUICK if self.quick else {}
        self.here = self.home / page.start
        self.here.mkdir(parents=True, exist_ok=True)
        page.files(self.here)
        for language, text in self.steps(page):
            if language == "toml":
                settings = self.here / "stationcast.toml"
                chosen = merged(tomllib.loads(settings.read_text()), tomllib.loads(text))
                settings.write_text(render_settings(chosen))
            elif language == "python":
                (self.here / "example.py").write_text(text)
                self.type("python example.py")
            elif language == "sh":
                for line in text.splitlines():
                    for each in page.instead.get(line, [line]):
                        self.type(each)
        self.stop_servers()

    def steps(self, page: Page) -> Iterator[tuple[str, str]]:
        yield "sh", "\n".join(page.before)
        yield from re.findall(r"(?s)```(\w*)\n(.*?)```", (self.home / page.path).read_text())
        yield "sh", "\n".join(page.after)

    def type(self, line: str) -> None:
        line = re.sub(r"\s+# .*", "", line).replace("/srv/taiwan", f"{self.home}/taiwan")
        line = line.replace("https://example.org", self.server.url)
        line = line.replace("https://...", f"{self.server.url}/webhook")
        if self.quick:
            line = line.replace("--to 2026-11-30", "--to 2026-11-03")
        if line == "make demo" and self.kind != "clone":
            line = "stationcast demo"
        if line.startswith("cd "):
            self.here = (self.here / line[3:]).resolve()
        elif line.startswith("export "):
            self.environment |= dict(word.split("=", 1) for word in line.split()[1:])
        elif not line.startswith(NOT_RUN):
            self.run(line)

    def run(self, line: str) -> None:
        began = time.monotonic()
        with self.transcript.open("a") as output:
            print(f"\n{self.here.name}$ {line}", file=output, flush=True)
            start = output.tell()
            # With a second line the shell stays the parent, which completion looks for.
            script = line if line in SERVERS else f"{line}\nexit"
            process = subprocess.Popen(
                ["bash", "-c", script], cwd=self.here, env=self.environment,
                stdin=subprocess.DEVNULL, stdout=output, stderr=output, start_new_session=True,
            )  # fmt: skip

        def printed() -> str:
            return self.transcript.read_bytes()[start:].decode(errors="replace")

        if line in SERVERS:
            while process.poll() is None and SERVERS[line] not in printed():
                time.sleep(0.5)
            self.servers.append(process)
        else:
            process.wait()
        is_sound = not process.returncode and "Traceback" not in printed()
        if line == "stationcast doctor":
            # The stand-in's fields cover a region and not the globe, which it must notice.
            is_sound = all(re.match(r"ok |differs .* grid is", f) for f in printed().splitlines())
        self.done += 1
        self.failed += [] if is_sound else [line]
        print(f"{'ok' if is_sound else 'FAILED':6} {time.monotonic() - began:4.0f} s  {line}")

    def stop_servers(self) -> None:
        while self.servers:
            process = self.servers.pop()
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGTERM)
            process.wait(120)


def stock(folder: Path, runs: int) -> None:
    """This season's past runs, and the dates that the pages name. All installs share them."""
    if not (folder / "history").exists():
        past = [day for day in priorities.past_runs(services.TODAY) if day >= FIRST_RUN]
        named = {
            *pd.date_range("2026-11-01", periods=30 if runs > 30 else 3).date,
            date(2026, 3, 1),
        }
        days = {*priorities.for_season(past, services.TODAY)[:runs], *named}
        services.write_history(folder / "history/gefs", SHARED, sorted(days))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=lambda text: Path(text).resolve())
    parser.add_argument("--install", choices=["clone", "wheel", "git"], default="clone")
    parser.add_argument("--python", default=sys.executable)
    parser.add_argument("--quick", action="store_true")
    parser.add_argument("--only", type=lambda text: text.split(","))
    options = parser.parse_args()
    # A background job ignores Ctrl-C and so would its children, but Prefect's worker stops by it.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    home, served = options.folder / options.install, options.folder / "served"
    if not options.only:
        home.mkdir(parents=True)
        install(home, options.install, options.python)
    stock(served, 25 if options.quick else 130)
    with services.stand_in_services(served) as server:
        for shared in (served / "taiwan/data", served / "our-bucket/taiwan/data"):
            shared.parent.mkdir(parents=True, exist_ok=True)
            shared.unlink(missing_ok=True)
            shared.symlink_to(home / "taiwan/data")
        reader = Reader(home, options.install, server, quick=options.quick)
        try:
            for page in PAGES:
                if not options.only or page.name in options.only:
                    print(page.path, flush=True)
                    reader.follow(page)
        finally:
            reader.stop_servers()
    print(f"{reader.done} commands. Failed: {reader.failed or 'none'}.")
    raise SystemExit(bool(reader.failed))


if __name__ == "__main__":
    main()
