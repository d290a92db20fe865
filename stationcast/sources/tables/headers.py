"""What a column's heading means, however it is spelled."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

from stationcast.units import everyday_unit

# Words in general use; a publisher's own codes belong in `publishers`.
# Earlier names win when a table has several columns for one role.
_NAMES = {
    "station": """station stationid stnid stn stationcode stationnumber stationno stno stationsid
        siteid site sitecode id wmo wmoid icao location locationid code estacion estacao stazione
        站號 站碼 測站代碼 測站編號 測站 站号""",
    "name": "name stationname stnname sitename nameen 英文站名 nom nombre",
    "local_name": "localname namezh namelocal 站名 測站名稱",
    "latitude": "latitude lat breite latitud 緯度 纬度",
    "longitude": "longitude lon long lng lange longitud 經度 经度",
    "elevation": "elevation elev altitude alt height hohe altitud 海拔高度 海拔 高度",
    "timezone": "timezone tz 時區",
    "day_end_hour": "dayendhour",
    "predecessor": "predecessor 原站號",
    "successor": "successor 新站號",
    "time": "time datetime timestamp obstime observationtime observedat zeit 觀測時間 時間",
    "date": "date localdate obsdate observationdate yyyymmdd datum fecha 日期 觀測日期",
    "year": "year yr yyyy jahr 年",
    "month": "month mo mon monat 月",
    "day": "day dy dd tag 日",
    "day_of_year": "dayofyear doy yday",
    "hour": "hour hr hh",
    "minute": "minute",
    "init_time": """inittime init initdate initialtime initializationtime initialisationtime
        forecastreferencetime referencetime reftime issuetime issuedate issued basetime runtime
        rundate run referencedatetime starttime startdate start""",
    "valid_time": "validtime validdate valid targettime targetdate verificationtime",
    "lead_hours": """leadhours lead leadtime leadtimehours forecasthour forecastperiod fhour fhr
        fxx step horizon forecastday""",
    "member": "member ensemblemember realization realisation number ensemble ens mem",
    "variable": "variable variablename var element parameter param attr quantity",
    "value": "value datavalue val observed observation obs measurement forecast wert valor 觀測值",
    "units": "units unit",
    "flag": "flag qualityflag qcflag qualitycode quality qc",
    "tmin": """tmin mintemp mintemperature minimumtemperature tempmin temperaturemin mint tn
        temperatureminimum minimumtemp temperature2mmin tmin2m minairtemperature airtemperaturemin
        tasmin mn2t tminimum tnk minimum min lowtemp low 最低氣溫 最低溫度 最低溫 最低气温""",
    "tmax": """tmax maxtemp maxtemperature maximumtemperature tempmax temperaturemax maxt tx
        temperaturemaximum maximumtemp temperature2mmax tmax2m maxairtemperature airtemperaturemax
        tasmax mx2t tmaximum txk maximum max hightemp high 最高氣溫 最高溫度 最高溫 最高气温""",
    "temperature": """temperature airtemperature temp tmean tavg meantemp meantemperature t2m 2t
        tas temperatur temperatura 氣溫 平均氣溫""",
    "precipitation": """precipitation precip prcp precp totalprecipitation totalprecip
        precipitationamount precipitationsum rainfall rain prec ppt pcp apcp tp pr rr niederschlag
        precipitacion precipitationflux 降水量 降雨量 雨量 日雨量""",
    "saturation_deficit": "saturationdeficit",
}
_ROLES = {
    name: (role, rank) for role, names in _NAMES.items() for rank, name in enumerate(names.split())
}

ROLES = tuple(_NAMES)
# A heading that is understood only by its parts yields to every one above.
GUESSED = 100

_AIR = "(?:air|daily|out|outdoor|outside|ambient|(?:at)?2m)*"
_STATISTIC = "(?:min(?:imum)?|lo|low|lowest|max(?:imum)?|hi|high|highest|avg|mean|average|smp)"
_TEMPERATURE = re.compile(
    rf"{_AIR}(?P<before>{_STATISTIC})?{_AIR}(?:temp(?:erature)?|tair|airt|t2m)(?P<unit>[cf])?"
    rf"{_AIR}(?P<after>{_STATISTIC})?{_AIR}"
)
_RUNNING = "accum(?:ulated)?|cum(?:ulative)?|daily"
_RAIN = re.compile(
    rf"(?:total|hourly|{_RUNNING})?(?:rain(?:fall)?|precip(?:itation)?)(?P<unit>mm|in)?"
    rf"(?:tot|total|sum|amount|{_RUNNING})?"
)
_STATION = "(?:station|stn|site|gauge|logger|estacion|estacao|stazione|poste)s?"
_NUMBER = "(?:id|identifier|number|numero|num|no|nr|code|codigo|codice|cod)"
_STATION_ID = re.compile(f"[a-z]*{_STATION}{_NUMBER}|{_NUMBER}(?:d[aei])?{_STATION}")

_UNIT_NAMES = {
    "C": "c degc degreec degreesc celsius degreecelsius degreescelsius centigrade oc",
    "F": "f degf degreef degreesf fahrenheit degreefahrenheit degreesfahrenheit of",
    "K": "k degk kelvin kelvins",
    "0.1C": "01c 01degc tenthsofdegreesc tenthsc",
    "mm": "mm millimeters millimetres kgm2 lm2 毫米",
    "mm/day": "mmday mmd mmday1 mmd1 mm24h",
    "0.1mm": "01mm tenthsofmm tenthsmm",
    "cm": "cm",
    "in": "in inch inches",
    "m": "m meter meters metre metres masl 公尺",
    "ft": "ft feet",
    "hours": "h hr hrs hour hours",
    "days": "d day days",
    "UTC": "utc gmt z",
    "local": "local lst localtime",
    "degrees": "deg degree degrees n e degn dege degreesnorth degreeseast",
    "west": "w degw degreeswest",
    "south": "s degs degreessouth",
}
_UNITS = {name: unit for unit, names in _UNIT_NAMES.items() for name in names.split()}

_IMPLIED_UNITS = {
    "precipitationflux": "kg m-2 s-1",
    "forecastday": "days",
} | dict.fromkeys(("leadhours", "leadtimehours", "forecasthour", "fhour", "fhr", "fxx"), "hours")

_BRACKETED = re.compile(r"[(\[{]([^)\]}]*)[)\]}]")
_WORDS = re.compile(r"[^\W_]+")
_MEMBER = re.compile(r"(?:m|mem|member|ens|ensemble|ensemblemember|e|p|c|gep|gec)(\d{1,3})")


@dataclass(frozen=True)
class Header:
    text: str
    key: str
    role: str | None
    rank: int
    unit: str | None
    """A name from the table of units, or the file's own words when they are not in it."""
    is_running: bool = False
    """The heading or an attribute suggests a running total of rain."""
    above: str = ""
    """The cell over it, in a header of several rows."""
    station: str = ""
    """Whose values the column holds, if the header says so."""

    @property
    def member(self) -> int | None:
        if self.key in ("control", "ctrl", "ctl", "cf"):
            return 0
        numbered = _MEMBER.fullmatch(self.key)
        return int(numbered[1]) if numbered else None


def _words(text: str) -> list[str]:
    plain = unicodedata.normalize("NFKD", text.replace("º", "°")).casefold()
    return _WORDS.findall("".join(c for c in plain if not unicodedata.combining(c)))


def key_of(text: str) -> str:
    """Only the letters and digits, in lower case."""
    return "".join(_words(text))


def unit_named(text: str) -> str | None:
    return _UNITS.get(key_of(text), text.strip()) if key_of(text) or "%" in text else None


def is_unit(text: str) -> bool:
    return unit_named(text) in _UNIT_NAMES or everyday_unit(text) is not None


@lru_cache(maxsize=2**16)
def parse_header(text: str) -> Header:
    """Understands "Tmin", "MIN_TEMP", "tmin (°F)", "precip_in", "AirTC_Max" and the like."""
    text = text.strip()
    normal = unicodedata.normalize("NFKC", text.replace("º", "°"))
    bracketed = _BRACKETED.findall(normal)
    statistic = [words for words in bracketed if re.fullmatch(_STATISTIC, key_of(words))]
    bracketed = sorted((words for words in bracketed if words not in statistic), key=is_unit)
    unit = unit_named(bracketed[-1]) if bracketed else None
    words = _words(_BRACKETED.sub(" ", normal))
    key = "".join(words)
    if zone := re.fullmatch(r"(.*?)\W*((?:GMT|UTC) ?[-+]\d[\d:]*)\W*", normal, re.IGNORECASE):
        key, unit, words = key_of(zone[1]), zone[2], []
    for split in range(len(words) - 1, 0, -1):
        name, suffix = "".join(words[:split]), "".join(words[split:]).removeprefix("in")
        suffix = suffix if suffix in _UNITS else "".join(words[split:])
        if key not in _ROLES and suffix in _UNITS and (_meaning(name) or _MEMBER.fullmatch(name)):
            key, unit = name, _UNITS[suffix]
    meaning = _meaning(key + key_of("".join(statistic))) or _meaning(key)
    role, rank, implied = meaning or (None, 0, None)
    is_running = role == "precipitation" and bool(re.search(f"{_RUNNING}|^tp$", key))
    return Header(text, key, role, rank, unit or implied, is_running)


def _meaning(key: str) -> tuple[str, int, str | None] | None:
    """The role, its rank, and any unit that the name itself gives."""
    if key in _ROLES:
        return *_ROLES[key], _IMPLIED_UNITS.get(key)
    if parts := _TEMPERATURE.fullmatch(key):
        statistic = parts["before"] or parts["after"] or ""
        extreme = {"mi": "tmin", "lo": "tmin", "ma": "tmax", "hi": "tmax"}.get(statistic[:2])
        # "Average temperature, maximum" is a statistic of a statistic.
        if not (parts["before"] and parts["after"]):
            return extreme or "temperature", GUESSED, _UNITS.get(parts["unit"])
    if parts := _RAIN.fullmatch(key):
        return "precipitation", GUESSED + bool(re.search(_RUNNING, key)), parts["unit"]
    return ("station", GUESSED, None) if _STATION_ID.fullmatch(key) else None
