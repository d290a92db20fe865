"""Write the tutorial's three tables into the current folder. The weather is simulated."""

from pathlib import Path

import numpy as np
import pandas as pd

DAYS, MEMBERS = 5, 11
FIRST_LEAD_HOURS = 30  # day 1 in Denver ends 30 h after the 00 UTC run

rng = np.random.default_rng(0)
dates = pd.date_range("2017-05-01", "2020-04-30")
expected = 4 - 11 * np.cos(2 * np.pi * (dates.day_of_year.to_numpy() - 15) / 365.25)
expected += rng.normal(0, 3.5, len(dates))

Path("stations.csv").write_text(
    "station,name,latitude,longitude,elevation\norchard,North orchard,39.07,-108.55,1410\n"
)
observed = expected + rng.normal(0, 1, len(dates))
record = pd.DataFrame({"station": "orchard", "date": dates, "tmin": observed})
record.to_csv("observations.csv", index=False, float_format="%.1f")

# The model is 3 °C too warm and too certain, and its errors grow with the lead.
runs = dates[:-DAYS]
leads = []
for day in range(DAYS):
    centre = expected[day : day + len(runs)] + rng.normal(3, 0.5 * (day + 1), len(runs))
    members = {f"m{n:02d}": rng.normal(centre, 0.6) for n in range(MEMBERS)}
    case = {"station": "orchard", "init_time": runs, "lead_hours": FIRST_LEAD_HOURS + 24 * day}
    leads.append(pd.DataFrame(case | {"variable": "tmin"} | members))
pd.concat(leads).to_csv("forecasts.csv", index=False, float_format="%.2f")
