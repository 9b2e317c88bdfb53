"""The .oro format: files keep decoding, as its page says, and bad ones are refused."""

import io
import subprocess
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from support import oro_fuzz, oro_reader
from support.oro_fuzz import join, split, uint
from support.terrain import hills

from orometry.core import InputError, compress, decompress
from orometry.core.codec import container, decoder
from orometry.core.tiles.window import Window

FOLDER = Path(__file__).with_name("golden")
GOLDEN = sorted(path.stem for path in FOLDER.glob("*.oro"))


def golden(name):
    return (FOLDER / f"{name}.oro").read_bytes()


def decoded(data):
    """Return the plugin's header, stored values and voids."""
    archive = decoder.Archive(io.BytesIO(data))
    header = archive.header
    values, void = np.zeros(header.shape, header.dtype), np.zeros(header.shape, bool)
    for window, tile in archive.tiles(Window.whole(header.shape)):
        values[window.slices], void[window.slices] = decoder.decode(header, window, tile)
    return header, values, void


def assert_decodes_to(values, void, truth):
    """Coarse to fine has no slack, and must match to the bit."""
    np.testing.assert_array_equal(void, truth["void"])
    assert values.dtype == truth["values"].dtype
    if truth["slack"]:
        rounding = np.finfo(values.dtype).eps
        np.testing.assert_allclose(values, truth["values"], rounding, float(truth["slack"]))
    else:
        assert values.tobytes() == truth["values"].tobytes()


@pytest.mark.parametrize("name", GOLDEN)
def test_a_released_file_decodes_as_it_always_did(name):
    """Never remake these files: if this fails, mend the decoder."""
    with np.load(FOLDER / f"{name}.npz") as truth:
        assert_decodes_to(*decoded(golden(name))[1:], truth)


def test_the_second_decoder_agrees_and_the_files_cover_the_format():
    used, types = set(), set()
    for name in GOLDEN:
        found, (header, values, void) = oro_reader.read(golden(name)), decoded(golden(name))
        assert_decodes_to(values, void, found)
        assert vars(header.description).items() <= found.items()
        used |= found["used"]
        types.add((header.method, header.dtype))
    assert types == {(0, t) for t in container.TYPES} | {(1, t) for t in container.TYPES[-2:]}
    assert used == {
        *("voids", "flats", "repairs", "shore", "no ground", "changing overlay", "odd calm cell"),
        *("blend 0", "blend 1", "blend 2", "own weights", "filter", "decimals"),
        *("seam 1", "seam 2", "seam 4", "seam 8", "lanes", "halving", "last token"),
        *("tree", "in order", "slope pairs"),
    }


def test_a_released_header_reads_as_it_was_written():
    about = decoded(golden("tiles"))[0].description
    assert about.transform == (500.5, 10, 0.25, 9e3, 0, -25)
    assert (about.nodata, about.scale, about.offset, about.unit) == (-9999, 0.1, -3.5, "m")
    assert about.crs.startswith('LOCAL_CS["Höhenmodell"')
    assert decoded(golden("maximum-uint64"))[0].description.nodata == 2**64 - 1


def test_only_a_tag_or_an_epoch_makes_a_file_version_2():
    header = decoded(golden("version-2"))[0]
    assert (header.description.point, header.description.epoch) == (True, 2021.25)
    assert container.front(header, [])[8] == 2
    assert container.front(decoded(golden("tiles"))[0], [])[8] == 1


def test_only_a_target_that_bounds_no_height_makes_a_file_version_3():
    z = hills((30, 40)).astype("f4")
    assert compress(z, 10, target="max_error", value=1).data[8] == 1
    made = compress(z, 10, target="rmse", value=1)
    told, stored = (
        (made.rmse, made.max_error, made.slope_rmse),
        oro_reader.read(made.data)["errors"],
    )
    assert made.data[8] == 3
    assert all(error <= kept < error * (1 + 2e-7) for error, kept in zip(told, stored))


def test_a_released_file_of_version_3_keeps_its_errors():
    measured = decoded(golden("version-3"))[0].measured
    assert measured == oro_reader.read(golden("version-3"))["errors"]
    assert 0.475 < measured.rmse <= 0.5 < measured.max_error


def test_sparse_greedy_points_decode_within_the_tolerance():
    """Wide gaps are where an iterative solver is furthest from the direct one."""
    data = compress(hills((90, 120)), (10, 30), target="rmse", value=30, method="greedy").data
    assert_decodes_to(*decoded(data)[1:], oro_reader.read(data))


def test_every_truncation_and_every_altered_byte_is_refused():
    data = golden("maximum-int16")
    for at in range(1, len(data)):
        with pytest.raises(InputError, match="truncated"):
            decompress(data[:at])
        with pytest.raises(InputError, match=r"damaged|not a \.oro|version"):
            decompress(data[:at] + bytes([data[at] ^ 1 << at % 8]) + data[at + 1 :])


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda data: b"", "not a .oro file"),
        (lambda data: b"\x89PNG" + data[4:], "not a .oro file"),
        (lambda data: data.replace(b"\r\n", b"\n"), "as binary"),
        (lambda data: data[:8] + b"\7" + data[9:], "version 7.*Update"),
        (lambda data: data + b"\0", "after its last tile"),
        (lambda data: "dem.oro", "read_bytes"),
    ],
)
def test_a_foreign_or_newer_file_is_named_as_such(spoil, message):
    with pytest.raises(InputError, match=message):
        decompress(spoil(golden("maximum-int16")))


@pytest.mark.parametrize(
    ("name", "side", "tiles", "message"),
    [
        ("maximum-int16", 2**31 - 1, 1, "claims a size of 2,147,483,647"),
        ("maximum-int16", 2**40, 1, "out of range"),
        ("maximum-int16", 256 * 100, 100**2, "damaged"),
        ("greedy-float32", 100_000, 1, "greedy points cannot hold"),
    ],
)
def test_a_huge_size_is_refused_before_allocation(name, side, tiles, message):
    data = join(2 * uint(side) + split(golden(name))[0][2:], [b""] * tiles)
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=message):
            decompress(data)
        assert tracemalloc.get_traced_memory()[1] < 100e6
    finally:
        tracemalloc.stop()


@pytest.mark.skipif(sys.platform != "linux", reason="the caps are Linux's")
def test_altered_files_with_true_checksums_decode_or_are_refused():
    command = [sys.executable, "-m", "support.oro_fuzz", "0", "300"]
    done = subprocess.run(command, capture_output=True, text=True, cwd=oro_fuzz.TESTS)
    assert done.returncode == 0, done.stderr[-2000:]
    passed, refused, by_checksum = map(int, done.stdout.split())
    assert (passed > 10, refused > 150, by_checksum) == (True, True, 0)


@pytest.mark.parametrize("text", [{"crs": "EPSG:4326\0"}, {"unit": "\0m"}])
def test_a_zero_byte_in_a_text_is_damage(text):
    about = container.Description(**text)
    header = container.Header((1, 1), np.dtype("f4"), 0, (16, 16), 4, 0.0, about)
    with pytest.raises(InputError, match=r"damaged.*zero byte"):
        container.read_front(io.BytesIO(container.front(header, [container.Entry(0, 0, 0)])))
