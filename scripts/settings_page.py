"""Print docs/reference/settings.md from the settings' own descriptions.

python -m scripts.settings_page > docs/reference/settings.md
"""

from stationcast.settings.template import render_settings

INTRODUCTION = """\
# Settings

A workspace's `stationcast.toml` holds its settings. Every key has a default. An unknown key is an
error. The environment overrides the file: `STATIONCAST_DAYS=14`, `STATIONCAST_GEFS__MEMBERS=11`,
and a list as JSON, `STATIONCAST_VARIABLES='["tmin"]'`.
`STATIONCAST_WORKSPACE` stands for `--workspace`.

## Events

| Written | Means |
|---|---|
| `tmin <= 10`, `precipitation > 0` | A fixed value, in °C or mm, with `<`, `<=`, `>` or `>=` |
| `tmax >= p95` | The station's 95th percentile for that time of year |
| `tmin <= p5 DJF` | Its 5th percentile over a season: `DJF`, `MAM`, `JJA` or `SON` |
| `tmin <= 10 for 3 days` | A spell that starts on the day |

Weeks 3 and 4 take the one-day events of `tmin` and `tmax`, applied to the week's extreme.

## Every key
"""


def settings_page() -> str:
    keys = render_settings({}).split("\n\n", 1)[1]
    return f"{INTRODUCTION}\n```toml\n{keys}```\n"


if __name__ == "__main__":
    print(settings_page(), end="")
