"""What readers read, in their language: one catalogue file for each.

Stores hold their sentences in English, also those that an earlier release wrote. Such a sentence
is translated by finding its template among the English catalogue's `sentences`.
"""

import re
import tomllib
from collections.abc import Iterator, Mapping
from datetime import date
from functools import cache, lru_cache
from importlib import resources
from typing import Any

ENGLISH = "en"
LANGUAGES = (ENGLISH, "zh-TW")

PLACEHOLDER = re.compile(r"\{(\w+)(?::(\w+))?\}")
# What a placeholder of each kind matches. One without a kind is an id or a name, and is kept.
_KINDS = {
    None: r".+?",
    "number": r"[-+]?\d+(?:[.,]\d+)*%?",
    "spans": r"\d[\d, -]*",
    "date": r"\d{4}-\d\d-\d\d",
    "variable": r"[a-z_]+(?:, [a-z_]+)*",
    "sentence": r".+?",
}


@cache
def catalogue(language: str) -> dict[str, str]:
    """Templates by their dotted keys."""
    source = (resources.files(__name__) / f"{language}.toml").read_text(encoding="utf-8")
    return dict(_flattened(tomllib.loads(source)))


def _flattened(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for key, entry in table.items():
        if isinstance(entry, dict):
            yield from _flattened(entry, f"{prefix}{key}.")
        else:
            yield prefix + key, entry


def text(key: str, language: str = ENGLISH, /, **values: object) -> str:
    """A template filled in. Braces in the values are only text."""
    return PLACEHOLDER.sub(lambda found: str(values[found[1]]), catalogue(language)[key])


def full_date(day: date, language: str) -> str:
    month = text("date.months", language).split(",")[day.month - 1]
    return text("date.full", language, year=day.year, month=month, day=day.day)


def translations(sentence: str) -> dict[str, str]:
    """An English sentence in each language. One that has no template is only in English."""
    found = {language: _translated(sentence, language) for language in LANGUAGES}
    return {ENGLISH: sentence} | {language: words for language, words in found.items() if words}


@lru_cache(maxsize=4096)
def _translated(sentence: str, language: str) -> str | None:
    for key, pattern, kinds in _templates():
        if match := pattern.fullmatch(sentence):
            values = {name: _value(match[name], kind, language) for name, kind in kinds.items()}
            if None not in values.values():
                return text(key, language, **values)
    return None


def _value(written: str, kind: str | None, language: str) -> str | None:
    if kind == "sentence":
        return _translated(written, language)
    if kind == "variable":
        labels = [catalogue(language).get(f"variables.{name}", "") for name in written.split(", ")]
        items = [labels[0], *map(str.lower, labels[1:])]
        return text("words.between_items", language).join(items) if all(labels) else None
    return full_date(date.fromisoformat(written), language) if kind == "date" else written


@cache
def _templates() -> list[tuple[str, re.Pattern[str], dict[str, str | None]]]:
    """The English sentences as patterns, those with the most words of their own first."""
    own = {key: words for key, words in catalogue(ENGLISH).items() if key.startswith("sentences.")}
    found = []
    for key in sorted(own, key=lambda key: -len(PLACEHOLDER.sub("", own[key]))):
        parts = PLACEHOLDER.split(own[key])
        pattern, kinds = re.escape(parts[0]), {}
        for name, kind, words in zip(parts[1::3], parts[2::3], parts[3::3], strict=True):
            pattern += f"(?P={name})" if name in kinds else f"(?P<{name}>{_KINDS[kind]})"
            pattern += re.escape(words)
            kinds[name] = kind
        found.append((key, re.compile(pattern, re.DOTALL), kinds))
    return found
