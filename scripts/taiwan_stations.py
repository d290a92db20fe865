"""Rebuild the table behind `init --region taiwan-dense` from the CWA's station list.

    python scripts/taiwan_stations.py weather_sta_list.csv

The list is published in the repository Raingel/weather_station_list, under data/.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

from stationcast.models.spatial.places import positions
from stationcast.sources.regions import taiwan

COLUMNS = {
    "英文站名": "name",
    "站名": "local_name",
    "緯度": "latitude",
    "經度": "longitude",
    "海拔高度(m)": "elevation",
    "原站號": "predecessor",
}
# An earlier station's record is the same place's only this near, in kilometres and metres.
SAME_SITE = (1.0, 30.0)


def unstaffed_stations(path: str) -> pd.DataFrame:
    """The open automatic and agricultural stations. Those numbered C1 measure only rain."""
    listed = pd.read_csv(path, dtype={"站號": str, "原站號": str}).rename(columns=COLUMNS)
    listed = listed.drop_duplicates("站號", keep="last").set_index("站號").rename_axis("station")
    is_open = listed["撤站日期"].isna() & ~listed.index.str.startswith(("46", "C1"))
    own = listed[is_open & ~listed.index.isin(list(taiwan.STATIONS))]
    earlier = listed.reindex(own.predecessor)
    here, there = (positions(s.latitude.to_numpy(), s.longitude.to_numpy()) for s in (own, earlier))
    is_same = np.linalg.norm(here - there, axis=1) <= SAME_SITE[0]
    is_same &= np.abs(own.elevation.to_numpy() - earlier.elevation.to_numpy()) <= SAME_SITE[1]
    own = own.assign(predecessor=own.predecessor.where(is_same), opened=own["資料起始日期"].str[:4])
    own = own.round({"latitude": 4, "longitude": 4}).astype({"elevation": int})
    return own[[*COLUMNS.values(), "opened"]].sort_values("latitude", ascending=False)


if __name__ == "__main__":
    unstaffed_stations(sys.argv[1]).to_csv(Path(taiwan.__file__).with_name(taiwan.UNSTAFFED))
