"""Rules, the webhook (a server on the loopback) and the feed."""

import json
import threading
from datetime import UTC, datetime, time
from http.server import BaseHTTPRequestHandler, HTTPServer
from xml.etree import ElementTree

import httpx
import numpy as np
import pytest

from stationcast.errors import InputError
from stationcast.pipeline.site import publish_site
from stationcast.pipeline.warnings import issue_warnings
from stationcast.site.feed import atom_feed
from stationcast.stores.products import ProductStore
from stationcast.stores.warnings import WarningStore
from stationcast.workspace import Workspace
from tests.pipeline.published_workspaces import day, make_workspace
from tests.products.builders import make_product

ATOM = {"": "http://www.w3.org/2005/Atom"}
RULE = '{station = "Place 0", event = "tmin <= 50F", threshold = "30%"}'


@pytest.fixture
def webhook():
    """`answers` are the next statuses. None takes the message and hangs up."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            message = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            status = server.answers.pop(0) if server.answers else 200
            if status in (200, None):
                server.taken.append(message)
            if status:
                self.send_response(status)
                self.end_headers()

        def log_message(self, *_):
            pass

    server = HTTPServer(("127.0.0.1", 0), Handler)
    server.taken, server.answers = [], []
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    yield server
    server.shutdown()
    server.server_close()


def with_rules(folder, webhook, rules=RULE, site=""):
    make_workspace(folder)
    address = f'webhook = "http://127.0.0.1:{webhook.server_port}/secret"' if webhook else ""
    with (folder / "stationcast.toml").open("a", encoding="utf-8") as file:
        file.write(f"\n[warnings]\nrules = [{rules}]\n{address}\n[site]\n{site}\n")
    return Workspace.open(folder)


def morning(run):
    return datetime.combine(day(run), time(7), UTC)


def forecast(workspace, run, chances, *, whole=False, event="tmin <= 10", **options):
    """Publish a run with these chances at every station, and issue its warnings."""
    options = {"stations": 2, "variables": ("tmin",), "days": 3} | options
    product = make_product(str(day(run)), **options).assign_attrs(edition=f"e{sum(chances)}")
    product["probability"].loc[{"method": "ekdmos", "event": event}] = chances
    unread = [] if whole else ["quantiles", "mean", "ensemble", "trajectories", "basis", "fold"]
    ProductStore(workspace.root).publish(product.drop_vars(unread), {})
    issue_warnings(workspace, morning(run))


def states(webhook):
    return [message["state"] for message in webhook.taken]


def test_one_message_as_a_rule_starts_and_one_as_it_ends(tmp_path, webhook):
    workspace = with_rules(tmp_path, webhook, f"{RULE}, {RULE.replace('Place 0', 'S000')}")
    steps = [
        (0, [0.1, 0.299, 0.1], []),
        (1, [0.3, 0.1, 0.7], ["started"]),
        (2, [0.1, 0.9, 0.1], ["started"]),
        (2, [0.1, 0.8, 0.1], ["started"]),  # a new edition
        (0, [0.0, 0.0, 0.0], ["started"]),  # a backfill
        (3, [np.nan, 0.1, 0.1], ["started"]),  # the day warned of has no forecast
        (4, [0.1, 0.2, 0.1], ["started", "ended"]),
        (5, [0.5, 0.2, 0.1], ["started", "ended", "started"]),
        (30, [0.5, 0.2, 0.1], ["started", "ended", "started", "started"]),  # after a long stop
    ]
    for run, chances, expected in steps:
        forecast(workspace, run, chances)
        issue_warnings(workspace, morning(run))
        assert states(webhook) == expected
    first = webhook.taken[0]
    assert (first["station"], first["event"], first["chance"]) == ("S000", "tmin <= 10", 0.7)
    assert first["dates"] == ["2020-01-03", "2020-01-05"]
    assert "30% on 3 Jan 2020, and is highest on 5 Jan 2020: 70%" in first["text"]
    assert first["text"].startswith("Simulated")
    assert len({message["id"] for message in webhook.taken}) == 4


def test_days_that_have_passed_raise_no_warning(tmp_path, webhook):
    workspace = with_rules(tmp_path, webhook)
    product = make_product(str(day(0)), stations=2, variables=("tmin",), days=3)
    product["probability"].loc[{"event": "tmin <= 10"}] = [0.9, 0.1, 0.1]
    ProductStore(workspace.root).publish(product, {})
    for run, expected in ((400, []), (2, []), (1, ["started"])):
        issue_warnings(workspace, morning(run))
        assert states(webhook) == expected


def test_a_rule_may_watch_every_station_the_first_days_or_the_weeks(tmp_path, webhook):
    rules = (
        '{station = "*", event = "tmin <= 10", threshold = 0.5, days = 2}, '
        '{station = "S001", event = "tmin_week <= 10", threshold = 0.5}'
    )
    workspace = with_rules(tmp_path, webhook, rules)
    forecast(workspace, 0, [0, 0, 0.9])
    assert webhook.taken == []
    forecast(workspace, 1, [0, 0.9, 0])
    weekly = {"kind": "weekly", "variables": ("tmin_week",), "event": "tmin_week <= 10"}
    forecast(workspace, 0, [0, 0.9], **weekly)
    told = [(message["station"], message["week"]) for message in webhook.taken]
    assert told == [("S000", None), ("S001", None), ("S001", 4)]


def test_a_refused_message_waits_and_an_unanswered_one_is_not_repeated(tmp_path, webhook, caplog):
    workspace = with_rules(tmp_path, webhook, RULE.replace("Place 0", "*"))
    webhook.answers = [503, None]
    forecast(workspace, 0, [0.9, 0, 0])
    assert webhook.taken == []
    for _ in range(3):
        issue_warnings(workspace, morning(0))
    assert [message["station"] for message in webhook.taken] == ["S000", "S001"]
    assert "status 503" in caplog.text
    assert "not sent again" in caplog.text
    assert "secret" not in caplog.text


def test_a_kill_just_after_the_post_does_not_repeat_it(tmp_path, webhook, monkeypatch):
    workspace, post = with_rules(tmp_path, webhook), httpx.Client.post

    def post_and_die(*arguments, **options):
        post(*arguments, **options)
        raise KeyboardInterrupt

    with monkeypatch.context() as patched:
        patched.setattr(httpx.Client, "post", post_and_die)
        with pytest.raises(KeyboardInterrupt):
            forecast(workspace, 0, [0.9, 0, 0])
    issue_warnings(workspace, morning(0))
    assert states(webhook) == ["started"]


def test_names_stay_text_in_the_feed_and_the_webhook(tmp_path, webhook):
    name = '</title><b a="&amp;">{when}\x0b<!channel> @all ]]>'
    site = 'language = "zh-TW"\nunits = "imperial"\nurl = "https://example.org/frost/"'
    workspace = with_rules(tmp_path, webhook, site=site)
    forecast(workspace, 0, [0.9, 0, 0], names=[name, "Other"])
    (message,) = webhook.taken
    assert message["name"] == name
    assert name in message["text"].replace("\u200b", "")
    assert "<!" not in message["text"]
    assert "@all" not in message["text"]

    feed = atom_feed(WarningStore(workspace.root).load(), workspace.settings.site)
    (entry,) = ElementTree.fromstring(feed).findall("entry", ATOM)
    title = entry.find("title", ATOM)
    assert title.text == f"【模擬】{name.replace(chr(11), ' ')}警示：日最低溫在 50 °F 以下"
    assert (title.get("type"), list(title)) == ("text", [])
    assert entry.findtext("id", namespaces=ATOM) == message["id"]
    assert entry.find("link", ATOM).get("href") == message["url"]
    assert message["url"].startswith("https://example.org/frost/station.html#station=S000")


def test_the_site_has_the_feed_and_publishing_again_writes_nothing(tmp_path, webhook, caplog):
    workspace = with_rules(tmp_path, None, f"{RULE}, {RULE.replace('Place 0', 'Nowhere')}")
    forecast(workspace, 0, [0.9, 0, 0], whole=True)
    publish_site(workspace)
    assert "'Nowhere' cannot hold" in caplog.text
    assert len(ElementTree.parse(tmp_path / "data/site/warnings.xml").findall("entry", ATOM)) == 1

    def written():
        files = (file for file in (tmp_path / "data").rglob("*") if file.is_file())
        return {file: file.stat().st_mtime_ns for file in files}

    before = written()
    publish_site(with_rules(tmp_path, webhook))  # a webhook added later gets no old news
    assert written() == before
    assert webhook.taken == []


@pytest.mark.parametrize(
    ("old", "new", "remedy"),
    [
        ("50F", "28F", "add that to `events`"),
        ('"30%"', "30", "such as 0.3"),
        ("50F", "1in", "C or F"),
    ],
)
def test_a_rule_that_could_never_hold_is_refused(tmp_path, old, new, remedy):
    with pytest.raises(InputError, match=remedy):
        with_rules(tmp_path, None, RULE.replace(old, new))
