import json

import numpy as np
import pytest
import rasterio
import xarray as xr
from rasterio.warp import transform

from stationcast.errors import InputError, SourceError
from stationcast.settings import Settings
from stationcast.sources.terrain.cells import Cells
from stationcast.sources.terrain.coastlines import coast_distance, outlines
from stationcast.sources.terrain.copernicus import copernicus_heights, height_at, tile_name
from stationcast.sources.terrain.rasters import heights_in_file
from tests.sources.terrain.builders import copernicus_tile, geotiff, plane

CELLS = Cells.covering((23.8, 120.8, 24.2, 121.2), 3)
EXPECTED = plane(CELLS.latitudes[:, None], CELLS.longitudes)
NORTH, EAST = np.arange(24.5, 23.5, -0.01), np.arange(120.5, 121.5, 0.01)
HEIGHTS = xr.DataArray(plane(NORTH[:, None], EAST), {"lat": NORTH, "lon": EAST}, name="Band1")
CORNER = rasterio.Affine(0.01, 0, 120.495, 0, -0.01, 24.505)


def projected():
    """In Taiwan's own transverse Mercator grid."""
    x, y = np.meshgrid(np.arange(210e3, 290e3, 500), np.arange(2695e3, 2615e3, -500))
    east, north = np.reshape(
        transform("EPSG:3826", "EPSG:4326", x.ravel(), y.ravel()), (2, *x.shape)
    )
    corner = rasterio.Affine(500, 0, 210e3 - 250, 0, -500, 2695e3 + 250)
    return geotiff(plane(north, east), corner, "EPSG:3826")


FILES = {
    "geotiff": lambda: geotiff(HEIGHTS.values.round().astype("int16"), CORNER, nodata=-32768),
    "feet": lambda: geotiff(HEIGHTS.values / 0.3048, CORNER, units="ft"),
    "projected": projected,
    "netcdf 4": lambda: bytes(HEIGHTS.to_netcdf(engine="h5netcdf")),
    "south up, turned, in km": lambda: bytes(
        (HEIGHTS[::-1].T / 1000).assign_attrs(units="km").to_netcdf(engine="scipy")
    ),
    "another 360 degrees": lambda: bytes(
        HEIGHTS.assign_coords(lon=EAST - 360).to_netcdf(engine="scipy")
    ),
}


@pytest.mark.parametrize("kind", FILES)
def test_each_kind_of_file_puts_its_heights_at_the_right_cells(kind, tmp_path):
    (path := tmp_path / "heights [1]").write_bytes(FILES[kind]())
    # Half a pixel out of place would be 4 m.
    np.testing.assert_allclose(heights_in_file(path, CELLS), EXPECTED, atol=1.5)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (lambda: b"lat,lon,height\n", "not a whole GeoTIFF"),
        (lambda: FILES["geotiff"]()[:3000], "not a whole GeoTIFF"),
        (lambda: FILES["netcdf 4"]()[:3000], "not a whole GeoTIFF"),
        (lambda: geotiff(HEIGHTS.values, CORNER, crs=None), "coordinate system"),
        (lambda: geotiff(HEIGHTS.values * 100, CORNER), "State its units"),
        (lambda: bytes(HEIGHTS.assign_attrs(units="m2 s-2").to_netcdf(engine="scipy")), "metres"),
        (lambda: bytes(HEIGHTS.rename(lat="a").to_netcdf(engine="scipy")), "one variable"),
    ],
)
def test_a_file_that_cannot_be_read_rightly_is_refused_by_name(content, words, tmp_path):
    (path := tmp_path / "heights.tif").write_bytes(content())
    with pytest.raises(InputError, match=f"heights.tif.*{words}"):
        heights_in_file(path, CELLS)


def test_copernicus_tiles_join_without_a_seam_and_the_open_sea_has_none(server):
    assert tile_name(-9, -1) == "Copernicus_DSM_COG_30_S09_00_W001_00_DEM"
    for corner in ((23, 120), (23, 121), (24, 120)):
        name = tile_name(*corner)
        server.files[f"/{name}/{name}.tif"] = copernicus_tile(*corner)
    settings = Settings(grid={"copernicus": server.url}, observations={"requests_per_second": 999})
    found = copernicus_heights(CELLS, settings)
    north, east = CELLS.latitudes[:, None], CELLS.longitudes
    assert np.isnan(found[(north > 24.03) & (east > 121.03)]).all()
    covered = (north < 23.97) | (east < 120.97)
    np.testing.assert_allclose(found[covered], EXPECTED[covered], atol=6)
    assert height_at(23.5, 120.5, settings) == pytest.approx(plane(23.5, 120.5), abs=5)
    server.files[f"/{name}/{name}.tif"] = copernicus_tile(*corner)[:2000]
    with pytest.raises(SourceError, match=name):
        copernicus_heights(CELLS, settings)


def test_the_distance_to_the_sea_ignores_where_the_continents_were_cut():
    # Hualien, Sun Moon Lake, central Mali on the prime meridian, and nowhere.
    found = coast_distance(
        np.array([23.9751, 23.8813, 16, np.nan]), np.array([121.6133, 120.9081, 0, 0])
    )
    assert found[0] < 1500
    assert found[1] == pytest.approx(57_000, abs=5000)
    assert found[2] == 150_000
    assert np.isnan(found[3])


def test_outlines_cross_the_date_line_and_may_be_the_users_own(tmp_path):
    fiji = np.concatenate(outlines((-19, 177, -16, 182), None))
    assert fiji[:, 0].min() < 178
    assert fiji[:, 0].max() > 181
    ring = [[120, 23, 0], [121, 23, 0], [121, 24, 0], [120, 23, 0]]
    feature = {"type": "Feature", "geometry": {"type": "MultiPolygon", "coordinates": [[ring]]}}
    (path := tmp_path / "own.json").write_text(json.dumps(feature), encoding="utf-8-sig")
    np.testing.assert_allclose(
        outlines((22, 119, 25, 122), path), [np.array(ring)[:, :2]], atol=2e-3
    )
    path.write_text(json.dumps({"type": "LineString", "coordinates": [[2e5, 26e5], [3e5, 27e5]]}))
    with pytest.raises(InputError, match="EPSG:4326"):
        outlines((22, 119, 25, 122), path)
