"""Warnings for readers: one message when a rule starts to hold, and one when it ends."""

import logging
import re
import uuid
from dataclasses import asdict
from datetime import UTC, datetime, timedelta
from typing import Any

import httpx
import numpy as np

from stationcast.errors import InputError
from stationcast.pipeline.published import select_stations
from stationcast.pipeline.reporting import log
from stationcast.products.warnings import is_news, judge
from stationcast.settings import Settings
from stationcast.settings.warnings import EVERY_STATION, WarningRule
from stationcast.site.feed import station_address, warning_words
from stationcast.stores.locks import locked
from stationcast.stores.products import KINDS, ProductStore
from stationcast.stores.warnings import Finding, Message, Warnings, WarningStore
from stationcast.workspace import Workspace

# Beyond this many, messages are kept only while a feed reader or the webhook may still want them.
_KEPT_MESSAGES, _KEPT_FOR = 200, timedelta(days=2)
# A flood of messages is marked as sent in this many parts, since each mark rewrites the state.
_MOST_PARTS = 50
_TIMEOUT_SECONDS = 10
# What chat services act on even in plain text: <!channel>, <@user>, <http://link|words>, @all.
_CHAT_COMMAND = re.compile(r"<(?=[!@#]|\w+:)|(?<!\w)@(?=\w)")
_ZERO_WIDTH_SPACE = "\u200b"


def issue_warnings(workspace: Workspace, now: datetime | None = None) -> None:
    """Judge the rules by the newest products, and deliver whatever is due."""
    store, now = WarningStore(workspace.root), now or datetime.now(UTC)
    if not workspace.settings.warnings.rules and not store.folder.exists():
        return
    for sentence in unknown_stations(workspace):
        log.warning("%s", sentence)
    with locked(store.folder):
        before = store.load()
        warnings = _updated(workspace, before, now)
        if warnings != before:
            store.save(warnings)
        _deliver(warnings, store, workspace.settings, now)


def unknown_stations(workspace: Workspace) -> list[str]:
    return [
        f"The warning rule for {rule.station!r} cannot hold, because there is no such station. "
        "Correct warnings.rules; `stationcast stations` lists them."
        for rule in workspace.settings.warnings.rules
        if not _stations(rule, workspace)
    ]


def _stations(rule: WarningRule, workspace: Workspace) -> list[str]:
    if rule.station == EVERY_STATION:
        return list(workspace.stations.index)
    try:
        return select_stations([rule.station], workspace.stations)
    except InputError:
        return []


def _findings(workspace: Workspace, before: Warnings, now: datetime) -> dict[str, Finding]:
    """The latest word on each rule in force. Rules that overlap give one finding."""
    store = ProductStore(workspace.root)
    products = [store.open(kind, run) for kind in KINDS if (run := store.latest(kind))]
    moment = np.datetime64(now.astimezone(UTC).replace(tzinfo=None))
    if products and all(product["valid_time"].values.max() <= moment for product in products):
        log.info("The newest run's days have passed, so it starts and ends no warning.")
    found: dict[str, Finding] = {}
    for rule in workspace.settings.warnings.rules:
        stations = _stations(rule, workspace)
        listed, asked = set(stations), (rule.event, rule.threshold, rule.days)
        for key, old in before.standing.items():
            if old.station in listed and (old.event, old.threshold, old.days) == asked:
                found.setdefault(key, old)
        for product in products:
            found |= {
                new.key: new for new in judge(product, rule, stations, before.standing, moment)
            }
    return found


def _updated(workspace: Workspace, before: Warnings, now: datetime) -> Warnings:
    issued, findings = now.isoformat(timespec="seconds"), _findings(workspace, before, now)
    news = [
        Message(
            uuid.uuid4().urn, issued, finding, "due" if _webhook(workspace.settings) else "none"
        )
        for key, finding in findings.items()
        if is_news(finding, before.standing.get(key))
    ]
    if news:
        started = sum(message.finding.holds for message in news)
        log.info("Warnings: %d started and %d ended.", started, len(news) - started)
    messages = before.messages + news
    older, latest = messages[:-_KEPT_MESSAGES], messages[-_KEPT_MESSAGES:]
    return Warnings(
        before.feed_id or uuid.uuid4().urn,
        before.since or issued,
        {key: finding for key, finding in findings.items() if finding.holds},
        [message for message in older if _is_recent(message, now)] + latest,
    )


def _is_recent(message: Message, now: datetime) -> bool:
    return now - datetime.fromisoformat(message.issued) < _KEPT_FOR


def _webhook(settings: Settings) -> str | None:
    secret = settings.warnings.webhook or settings.operations.webhook
    return secret.get_secret_value() if secret else None


def _deliver(warnings: Warnings, store: WarningStore, settings: Settings, now: datetime) -> None:
    """In order, and at most once: a message is marked before it goes."""
    due = [m for m in warnings.messages if m.delivery == "due" and _is_recent(m, now)]
    if not due or not (address := _webhook(settings)):
        return
    # The address is a secret, and both httpx's log and its errors spell it out.
    logging.getLogger("httpx").setLevel(logging.WARNING)
    size = 1 + len(due) // _MOST_PARTS
    with httpx.Client(timeout=_TIMEOUT_SECONDS) as client:
        for start in range(0, len(due), size):
            waiting = due[start : start + size]
            for message in waiting:
                message.delivery = "sending"
            store.save(warnings)
            while waiting and _post(client, address, waiting[0], settings):
                waiting.pop(0)
            for message in waiting[1:]:
                message.delivery = "due"
            if waiting:
                break
    store.save(warnings)


def _post(client: httpx.Client, address: str, message: Message, settings: Settings) -> bool:
    """Whether it was taken. Only a message that surely was not is due again."""
    try:
        response = client.post(address, json=_payload(message, settings))
    except (httpx.ConnectError, httpx.ConnectTimeout, httpx.ProxyError) as error:
        refusal = type(error).__name__
    except (httpx.InvalidURL, httpx.UnsupportedProtocol):
        refusal = "it is not a web address"
    except httpx.HTTPError as error:
        log.warning(
            "The webhook did not answer a warning (%s). It may have arrived, so it is not sent "
            "again. The site's feed has it.",
            type(error).__name__,
        )
        return False
    else:
        if response.is_success:
            message.delivery = "sent"
            return True
        refusal = f"status {response.status_code}"
    message.delivery = "due"
    log.warning(
        "The webhook did not take a warning (%s). The next run tries again; check "
        "warnings.webhook or operations.webhook.",
        refusal,
    )
    return False


def _payload(message: Message, settings: Settings) -> dict[str, Any]:
    """`text` is for chat services, and the other fields hold the names exactly."""
    finding, site = message.finding, settings.site
    words = "\n".join(warning_words(finding, site))
    link = station_address(finding, site) if site.url else None
    plain = _CHAT_COMMAND.sub(rf"\g<0>{_ZERO_WIDTH_SPACE}", words)
    return {
        "kind": "warning",
        "id": message.id,
        "state": "started" if finding.holds else "ended",
        "text": f"{plain}\n{link}" if link else plain,
        "mrkdwn": False,
        "url": link,
        **asdict(finding),
    }
