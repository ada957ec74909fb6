"""Raw sensor data: the cameras' pixel formats, mosaics, and doubts about what was declared."""

from dataclasses import replace

import numpy as np
import pytest
from io_samples import array, noise, picture_format, read, samples, scene, write

from lfcodec import ConfigError, LfcodecWarning
from lfcodec.io import open_input
from lfcodec.io.video.pixel_formats import parse_pixel_format
from lfcodec.io.video.suspicion import suspect_mosaic

pytestmark = pytest.mark.filterwarnings("error::lfcodec.LfcodecWarning")


def packed(values, name):
    """The bytes of a format, written out sample by sample from its definition."""
    values, layout = values.ravel().tolist(), parse_pixel_format(name)
    bits, low = layout.bit_depth, layout.bit_depth - 8
    if layout.bit_packing is None:
        return np.array(values, layout.dtype).tobytes()
    if layout.bit_packing in ("msb", "lsb"):
        text = "".join(f"{value:0{bits}b}" for value in values[:: 1 if layout.bit_packing == "msb" else -1])
        return int(text, 2).to_bytes(len(text) // 8, "big" if layout.bit_packing == "msb" else "little")
    data, size = [], 4 if (layout.bit_packing, bits) == ("mipi", 10) else 2
    for group in np.reshape(values, (-1, size)).tolist():
        high, rest = [value >> low for value in group], [value % (1 << low) for value in group]
        shared = sum(value << (8 // size * at) for at, value in enumerate(rest))
        data += [high[0], shared, high[1]] if layout.bit_packing == "gige" else [*high, shared]
    return bytes(data)


@pytest.mark.parametrize(
    ("name", "data", "values", "depth", "mosaic"),
    [
        ("Mono8", "01020304", [1, 2, 3, 4], 8, None),
        ("BayerGR12", "bc0a230100000100", [0xABC, 0x123, 0, 1], 12, "grbg"),
        ("bayer_bggr16be", "abcd000100020003", [0xABCD, 1, 2, 3], 16, "bggr"),
        ("Mono12p", "bc3a12001000", [0xABC, 0x123, 0, 1], 12, None),
        ("BayerRG12Packed", "ab3c12001000", [0xABC, 0x123, 0, 1], 12, "rggb"),
        ("lytro12", "abc123000001", [0xABC, 0x123, 0, 1], 12, "bggr"),
        ("SGBRG12_CSI2P", "ab123c000010", [0xABC, 0x123, 0, 1], 12, "gbrg"),
        ("Mono10p", "ff07200080", [0x3FF, 1, 2, 0x200], 10, None),
        ("Mono10Packed", "ff1300000280", [0x3FF, 1, 2, 0x200], 10, None),
        ("lytro10", "ff00008027", [0x3FF, 1, 2, 0x200], 10, "grbg"),
    ],
)
def test_the_cameras_formats(tmp_path, name, data, values, depth, mosaic):
    (tmp_path / "a.raw").write_bytes(bytes.fromhex(data) * 2)
    frames = read(tmp_path / "a.raw", size=(2, 2), pix_fmt=name)
    assert (frames[0].format.bit_depth, frames[0].format.mosaic) == (depth, mosaic)
    assert samples(frames).ravel().tolist() == values * 2


@pytest.mark.parametrize(
    ("name", "pix_fmt"),
    [("a_8x6_BayerRG12p.raw", "BayerRG12p"), ("a_8x6_bayer_grbg16le.bin", "bayer_grbg16le")],
)
def test_the_name_gives_a_cameras_format(tmp_path, name, pix_fmt):
    (tmp_path / name).write_bytes(packed(array((6, 8)), pix_fmt))
    assert read(tmp_path / name) == read(tmp_path / name, pix_fmt=pix_fmt)


def test_a_lytro_file_is_known_by_its_size(tmp_path):
    with open(tmp_path / "IMG_0001.RAW", "wb") as file:
        file.truncate(3280 * 3280 * 3 // 2)
    with open_input(tmp_path / "IMG_0001.RAW") as source:
        assert "1 frame of raw 3280x3280 Bayer bggr 12-bit (lytro12)" in source.notes[0]


@pytest.mark.parametrize(
    ("true", "declared"),
    [
        ("gray10le", "gray"),
        ("gray12le", "gray"),
        ("gray16le", "gray"),
        ("gray12be", "gray16le"),
        ("gray", "gray16le"),
        ("bayer_rggb12le", "bayer_rggb8"),
        ("lytro12", "yuv420p"),
        ("lytro12", "Mono12p"),
        ("Mono12p", "lytro12"),
        ("lytro10", "Mono10p"),
    ],
)
def test_a_wrong_pixel_format_is_noticed_and_a_right_one_is_not(tmp_path, true, declared):
    picture = scene(64, 64, min((1 << parse_pixel_format(true).bit_depth) - 1, 20000))
    (tmp_path / "a.raw").write_bytes(packed(picture, true) * 2)
    with pytest.warns(LfcodecWarning, match=f"looks like.*--pix-fmt {true}$"):
        read(tmp_path / "a.raw", size=(64, 64), pix_fmt=declared)
    assert np.array_equal(read(tmp_path / "a.raw", size=(64, 64), pix_fmt=true)[0].planes[0], picture)


@pytest.mark.parametrize(
    ("size", "pix_fmt", "cause"), [((64, 96), "gray", "rows of 96"), ((96, 64), "yuv420p", "full width")]
)
def test_a_wrong_size_or_sampling_is_noticed(tmp_path, size, pix_fmt, cause):
    (tmp_path / "a.raw").write_bytes(scene(3 * 64, 96).tobytes())
    with pytest.warns(LfcodecWarning, match=cause):
        read(tmp_path / "a.raw", size=size, pix_fmt=pix_fmt)


@pytest.mark.parametrize(
    "picture",
    [
        array((64, 64), np.uint16),
        scene(64, 64) * np.uint16(256),
        scene(64, 64) * np.uint16(0),
        scene(64, 64) + np.uint16(9),
    ],
)
def test_noise_scaled_flat_and_dim_pictures_raise_no_doubt(tmp_path, picture):
    (tmp_path / "a.raw").write_bytes(picture.astype("<u2").tobytes())
    assert np.array_equal(samples(read(tmp_path / "a.raw", size=(64, 64), pix_fmt="Mono16")), picture)


def test_a_pattern_is_checked_against_the_picture():
    grey = scene(64, 64)
    mosaic = (grey * np.tile([[0.4, 1], [1, 0.7]], (32, 32))).astype(np.uint8)
    assert suspect_mosaic(grey, None) is suspect_mosaic(mosaic, "rggb") is None
    assert "--mosaic" in suspect_mosaic(mosaic, None) and "rggb or bggr" in suspect_mosaic(mosaic, "grbg")


@pytest.mark.parametrize("name", ["a.tif", "a.y4m", "%d.tif"])
def test_outputs_that_hold_the_pattern(tmp_path, name):
    frames = noise(replace(picture_format("grey", 12), mosaic="gbrg"))
    assert read(write(tmp_path / name, frames)) == frames


def test_the_pattern_can_be_declared_where_it_is_not_held(tmp_path):
    frames = noise(replace(picture_format("grey"), mosaic="gbrg"), 1)
    with pytest.warns(LfcodecWarning, match="Bayer pattern gbrg"):
        path = write(tmp_path / "a.png", frames)
    assert read(path, mosaic="GBRG") == frames == read(path, pix_fmt="BayerGB8")
    with pytest.raises(ConfigError, match="one plane"):
        read(write(tmp_path / "b.png", noise(picture_format("rgb"), 1)), mosaic="rggb")
