"""The point reader, with ecCodes as the oracle."""

import contextlib
from datetime import date

import eccodes
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from stationcast.demo.messages import Stamp
from stationcast.demo.packing import pack
from stationcast.sources.gefs import decoding, fields
from stationcast.sources.gefs.decoding import read_points
from stationcast.sources.gefs.grib import GribError, Grid, ShortMessageError, read_header
from stationcast.sources.gefs.index import Index
from stationcast.sources.gefs.regridding import LayoutError, sampling
from stationcast.stores.forecasts.points import box_points

GRID = Grid(40, 30, 30_000_000, 110_000_000, 500_000, -500_000)
EVERY_POINT = np.arange(GRID.rows * GRID.columns)
TAIWAN = box_points((21.5, 118, 26.5, 122.5))


@contextlib.contextmanager
def opened(message):
    handle = eccodes.codes_new_from_message(message)
    try:
        yield handle
    finally:
        eccodes.codes_release(handle)


def oracle(message):
    with opened(message) as handle:
        eccodes.codes_set(handle, "missingValue", 1e25)
        values = eccodes.codes_get_values(handle)
    return np.where(values == 1e25, np.nan, values)


def decoded(message, points=EVERY_POINT):
    return read_points(message, read_header(message), points)[0]


def encoded(values, decimals=2, order=2):
    stamp = Stamp(date(2025, 8, 1), 3)
    return stamp.message(fields.TMAX, (18, 24), GRID, pack(values, decimals, order))


def messages_in(path):
    with path.open("rb") as file:
        while (handle := eccodes.codes_grib_new_from_file(file)) is not None:
            yield eccodes.codes_get_message(handle), handle
            eccodes.codes_release(handle)


def rough_field(seed, spread):
    """Smooth, flat and noisy stretches give groups of many widths, zero among them."""
    random = np.random.default_rng(seed)
    size = len(EVERY_POINT)
    noise = random.normal(0, spread, size) * random.choice([0, 0.001, 1], size // 40).repeat(40)
    return noise + random.choice([0, 5], size // 200).repeat(200) * np.sin(EVERY_POINT / 30)


def test_every_real_message_equals_eccodes(shared):
    random, count = np.random.default_rng(0), 0
    for path in sorted((shared / "formats/grib").glob("*.gr*")):
        for message, handle in messages_in(path):
            header, expected = read_header(message), oracle(message)
            last = len(expected) - 1
            points = np.unique([0, 1, last, *random.integers(last, size=200)])
            np.testing.assert_allclose(
                decoded(message, points), expected[points], atol=1e-9, rtol=0
            )
            assert header.product.hours[1] == eccodes.codes_get(handle, "endStep")
            assert f"{header.started:%Y%m%d}" == str(eccodes.codes_get(handle, "dataDate"))
            assert header.grid.columns == eccodes.codes_get(handle, "Ni")
            count += 1
    assert count == 436


@pytest.mark.parametrize("name", ["GFSE_*avg*", "GFSE_*spr*", "gfs-0p25-tmp*", "gfs-0p25-sh*"])
def test_taiwan_takes_a_prefix_and_no_eccodes(shared, name, monkeypatch):
    message = next((shared / "formats/grib").glob(name)).read_bytes()
    header = read_header(message)
    points = sampling(header.grid, TAIWAN, area_mean=False).positions
    monkeypatch.delattr(decoding, "read_field")
    used = read_points(message, header, points)[1]
    assert used < 0.6 * len(message)
    np.testing.assert_allclose(decoded(message[:used], points), oracle(message)[points], atol=1e-9)
    with pytest.raises(ShortMessageError) as short:
        decoded(message[: used - 1], points)
    assert short.value.needed == used


@pytest.mark.parametrize("name", ["GFSE_*avg*", "gfs-0p25-tmp*"])
def test_points_lie_where_eccodes_puts_them(shared, name):
    message = next((shared / "formats/grib").glob(name)).read_bytes()
    points = box_points((-33.5, -0.5, -33, 0.5))
    positions = sampling(read_header(message).grid, points, area_mean=False).positions
    with opened(message) as handle:
        axes = [
            eccodes.codes_get_array(handle, key)[positions] for key in ("latitudes", "longitudes")
        ]
    assert set(zip(*axes, strict=True)) == {(y, x) for y in (-33, -33.5) for x in (0, 0.5, 359.5)}


def test_a_point_outside_a_cropped_grid_is_refused():
    with pytest.raises(LayoutError, match="does not cover 40N 255E"):
        sampling(GRID, box_points((40, -105, 40, -105)), area_mean=False)


@given(st.integers(0, 2**32), st.sampled_from([1, 2]), st.sampled_from([0.1, 10, 5e5]))
def test_any_field_equals_eccodes(seed, order, spread):
    values = rough_field(seed, spread)
    message = encoded(values, order=order)
    points = np.unique(np.random.default_rng(seed).choice(EVERY_POINT, 1 + seed % 30))
    np.testing.assert_allclose(oracle(message), values, atol=0.00501, rtol=0)
    np.testing.assert_allclose(decoded(message), oracle(message), atol=1e-9, rtol=0)
    np.testing.assert_array_equal(decoded(message, points), decoded(message)[points])


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("constant", [0, 273.15, -4])
def test_constant_fields(constant, order):
    message = encoded(np.full(len(EVERY_POINT), constant), order=order)
    np.testing.assert_allclose(decoded(message), constant)
    np.testing.assert_allclose(oracle(message), constant)


@pytest.mark.parametrize("constant", [False, True])
@pytest.mark.parametrize(
    "packing", ["grid_complex_spatial_differencing", "grid_complex", "grid_simple", "grid_ccsds"]
)
def test_messages_packed_by_eccodes(packing, constant):
    values = 280 + rough_field(1, 3) * (not constant)
    with opened(encoded(280 + rough_field(0, 1))) as handle:
        eccodes.codes_set(handle, "packingType", packing)
        eccodes.codes_set(handle, "bitsPerValue", 16)
        eccodes.codes_set_values(handle, values)
        message = eccodes.codes_get_message(handle)
    np.testing.assert_allclose(decoded(message), oracle(message), atol=1e-9, rtol=0)


@given(st.integers(0, 2**32), st.sampled_from([1, 2]))
def test_a_truncated_message_gives_the_right_values_or_asks_for_more(seed, order):
    message = encoded(rough_field(seed, 10), order=order)
    random = np.random.default_rng(seed)
    points = np.unique(random.choice(EVERY_POINT, 3))
    size = random.integers(len(message)) >> random.integers(4)
    for _ in range(16):
        try:
            values = decoded(message[:size], points)
            break
        except ShortMessageError as short:
            assert size < short.needed <= len(message)  # noqa: PT017
            size = short.needed
    np.testing.assert_array_equal(values, decoded(message)[points])


@given(st.integers(0, 2**32), st.sampled_from([1, 2]))
def test_an_altered_message_is_refused_or_read_as_eccodes_reads_it(seed, order):
    """GRIB has no checksum, so some changes leave a sound message with other values."""
    message = encoded(rough_field(seed, 10), order=order)
    random = np.random.default_rng(seed)
    packing = message.index(read_header(message).packing)
    # Changing the template or its missing values would only test ecCodes.
    places = [*range(packing + 11, packing + 22), *range(packing + 31, len(message))]
    for place in [*random.choice(places[:60], 10), *random.choice(places, 10)]:
        altered = bytearray(message)
        altered[place] ^= 1 << random.integers(8)
        with contextlib.suppress(GribError):
            values = decoded(bytes(altered))
            np.testing.assert_allclose(values, oracle(bytes(altered)), rtol=1e-12, atol=1e-9)


def test_damaged_group_tables_and_frames_are_refused():
    message = encoded(rough_field(0, 10))
    packing = message.index(read_header(message).packing)
    frame = [0, 7, 19, 20, packing + 3, packing + 8, len(message) - 1]
    for place in [*frame, *range(packing + 31, packing + 49)]:
        altered = bytearray(message)
        altered[place] ^= 0x44
        with pytest.raises(GribError):
            decoded(bytes(altered))


def test_the_simulated_messages_are_what_eccodes_takes_them_for():
    keys = (
        "shortName",
        "stepRange",
        "dataDate",
        "number",
        "packingType",
        "latitudeOfLastGridPoint",
    )
    with opened(encoded(rough_field(0, 1))) as handle:
        seen = [eccodes.codes_get(handle, key) for key in keys]
    assert seen == ["tmax", "18-24", 20250801, 3, "grid_complex_spatial_differencing", 15_500_000]


def test_every_real_index_parses(shared):
    paths = sorted((shared / "formats/gefs-idx").iterdir())
    assert len(paths) == 6
    for path in paths:
        lines = Index(path.read_bytes()).lines()
        assert len(lines) == len(path.read_text().splitlines())
        assert all(line.hours for line in lines)
        assert all(line.span.size > 0 for line in lines[:-1])
        assert lines[-1].span.size is None


def test_an_index_matches_whole_names_levels_and_windows(shared):
    def find(name, field, hour):
        (span,) = Index((shared / "formats" / name).read_bytes()).find([(field, hour)])
        return span and (span.offset, span.size)

    late, three_hours = (
        "gefs-idx/gec00.t00z.pgrb2a.0p50.f432.idx",
        "gefs-idx/gep01.t00z.pgrb2s.0p25.f015.idx",
    )
    assert find(late, fields.TMIN, 432) == (11869349, 140148)
    assert find(late, fields.PRECIPITABLE_WATER, 432) == (13170978, 161596)
    assert find(late, fields.at_pressure(fields.TEMPERATURE, 500), 432) == (5106326, 117370)
    assert find(three_hours, fields.RAIN, 15) is None
    assert find("gefs-idx/gec00.t00z.pgrb2b.0p50.f003.idx", fields.TEMPERATURE, 3) is None
    assert find("gefs-idx/geavg.t00z.pgrb2s.0p25.f000.idx", fields.TMAX, 0) is None
    assert find("excerpts/reforecast-idx-lines.txt", fields.TMAX, 12)[0] == 2221756


def test_an_index_may_count_in_days_and_describe_its_names():
    text = b"1:0:d=2000010100:TMP Temperature [K]:2 m above ground:1 day fcst:ENS=+1\n"
    assert Index(text).find([(fields.TEMPERATURE, 24)])[0].offset == 0
