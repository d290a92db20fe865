import json
import re
from importlib import resources
from string import Formatter
from typing import get_args

import pytest

from stationcast.evaluation.comparison import describe_scheme
from stationcast.language import LANGUAGES, PLACEHOLDER, catalogue, translations
from stationcast.models import Basis, Scheme, fit
from stationcast.models.training.scheme import POOLINGS
from stationcast.products import reasons
from stationcast.products.wording import CAVEATS, product_caveats, station_caveats
from stationcast.settings.site import SiteSettings
from stationcast.stores.forecasts.archive import HISTORY_CREDIT
from stationcast.variables import VARIABLES
from stationcast.verification.alarms import Alarm
from stationcast.verification.labels import LABELS
from tests.models.data import as_rain, simulate
from tests.products.builders import make_product
from tests.site import stores
from tests.site.inspection import english_in


def test_the_settings_offer_the_catalogues_that_there_are():
    files = {file.name for file in resources.files("stationcast.language").iterdir()}
    assert {name.removesuffix(".toml") for name in files if name.endswith(".toml")} == {*LANGUAGES}
    assert get_args(SiteSettings.model_fields["language"].annotation) == LANGUAGES


@pytest.mark.parametrize("language", LANGUAGES[1:])
def test_no_catalogue_lacks_a_key_or_a_value(language):
    english, other = catalogue("en"), catalogue(language)
    assert other.keys() == english.keys()
    for key in (key for key in english if not key.startswith("date.")):
        ours, theirs = ({name for name, _ in PLACEHOLDER.findall(c[key])} for c in (english, other))
        assert ours == theirs, key


def test_the_chinese_catalogue_has_no_english():
    words = {key: english_in(PLACEHOLDER.sub("", text)) for key, text in catalogue("zh-TW").items()}
    assert {key: found for key, found in words.items() if found} == {}


def test_whatever_the_scripts_ask_for_is_there():
    scripts = (f for f in (resources.files("stationcast.site") / "web").iterdir())
    source = "".join(script.read_text(encoding="utf-8") for script in scripts)
    asked = {
        *re.findall(r'\b(?:t|rich)\(\s*"([\w.-]+)"', source),
        *(f"{table}.{name}" for name in VARIABLES for table in ("variables", "short_variables")),
        *(f"statistics.{name}" for name in LABELS),
        *(f"alarms.{kind}" for kind in get_args(Alarm.__annotations__["kind"])),
    }
    assert len(asked) > 200
    assert asked - catalogue("en").keys() == set()


def test_every_fallback_has_a_mark_of_its_own():
    assert {basis.name.lower() for basis in Basis} - CAVEATS.keys() == {"calibrated"}
    assert len({mark for mark, _ in CAVEATS.values()}) == len(CAVEATS)


@pytest.mark.parametrize("code", reasons.TEXTS)
def test_every_reason_is_translated(code):
    names = {name for _, name, _, _ in Formatter().parse(reasons.TEXTS[code]) if name}
    dates = {name: "2020-01-15" for name in names if re.match("first|last", name)}
    args = dict.fromkeys(names - {"variables", "stations"}, 17) | dates
    reason = reasons.Reason(code, ("tmin", "precipitation"), args, stations=("466920", "467410"))
    assert english_in(translations(reason.text)["zh-TW"]) == []


def test_caveats_are_translated_and_ids_in_them_kept():
    product = stores.with_caveats(make_product(names=stores.NAMES, methods=("sharp",), days=7))
    by_station = station_caveats(product, "tmin")
    said = [*product_caveats(product), *(note for own in by_station.values() for note in own)]
    assert len(said) == 9
    assert [w for note in said for w in english_in(translations(note)["zh-TW"])] == ["OLD"]
    assert translations("Trained on the record borrowed from station {x}, Model.")["zh-TW"] == (
        "以借自測站 {x}, Model 的觀測紀錄建模。"
    )


@pytest.mark.parametrize(
    "cv", ["loyo", "decades", "split:2013-01-01", "rolling:25", "rolling:best"]
)
def test_every_scheme_is_translated(cv):
    for pooling in POOLINGS:
        window = "all" if pooling == "local" else 45
        flags = {"distinct_members": True, "remove_station_error": True}
        scheme = Scheme(cv=cv, window=window, pooling=pooling, observation_delay_hours=48, **flags)
        assert english_in(translations(describe_scheme(scheme, 5))["zh-TW"]) == []


@pytest.mark.parametrize("variable", ["tmin", "precipitation"])
def test_what_auto_chooses_is_translated(variable):
    data = simulate(days=730, leads=(30, 54), biases=(1.0, 2.0))
    parameters = fit(*(data if variable == "tmin" else as_rain(*data))[:2], method="auto")
    chosen = json.loads(parameters.attrs["choices"])
    assert len(chosen) > 2
    for sentence in (*chosen, *chosen.values()):
        assert english_in(translations(sentence).get("zh-TW", sentence)) == []


def test_the_credit_is_translated():
    assert english_in(translations(HISTORY_CREDIT)["zh-TW"]) == []


def test_a_sentence_without_a_template_stays_english():
    assert translations("Something new, and more") == {"en": "Something new, and more"}
