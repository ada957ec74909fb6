"""A picture's samples are read as stored, whatever the file says about showing them."""

import io
import struct

import numpy as np
import png
import pytest
import tifffile
from io_samples import array, read, samples
from PIL import Image

from lfcodec import InputError, LfcodecWarning
from lfcodec.io.tiff.segments import unpack_page

pytestmark = pytest.mark.filterwarnings("error::lfcodec.LfcodecWarning")

RAMP = np.arange(256)
TABLES = {
    "contrast": np.stack([np.minimum(2 * RAMP, 255)] * 3, 1),
    "inverted": np.stack([255 - RAMP] * 3, 1),
    "green": np.stack([0 * RAMP, RAMP, 0 * RAMP], 1),
    "fire": np.stack([np.minimum(2 * RAMP, 255), RAMP, abs(255 - 2 * RAMP)], 1),
}


@pytest.fixture(params=["as installed", "without imagecodecs"])
def either_way(request, monkeypatch):
    def fail(*_, **__):
        raise ValueError("requires the 'imagecodecs' package")

    if request.param == "without imagecodecs":
        monkeypatch.setattr(tifffile.TiffPage, "asarray", fail)


def stored(path, remark):
    with pytest.warns(LfcodecWarning, match=remark):
        return samples(read(path))


@pytest.mark.parametrize("name", ["a.tif", "a.png", "a.bmp"])
@pytest.mark.parametrize("table", TABLES)
def test_a_display_table_is_not_applied(tmp_path, name, table):
    picture = Image.fromarray(array((8, 9)))
    picture.putpalette(TABLES[table].astype(np.uint8).tobytes())
    picture.save(tmp_path / name)
    assert np.array_equal(stored(tmp_path / name, "display table"), array((8, 9)))


def test_any_table_of_imagej_is_for_display(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", array((8, 9)), imagej=True, colormap=array((3, 256), np.uint16))
    assert np.array_equal(stored(tmp_path / "a.tif", "display table"), array((8, 9)))


@pytest.mark.parametrize("name", ["a.tif", "a.png"])
def test_a_palette_of_greys_gives_grey(tmp_path, name):
    picture, greys = Image.fromarray(array((8, 9)) % 100), np.arange(100, dtype=np.uint8) * 2 + 9
    picture.putpalette(greys.repeat(3).tobytes())
    picture.save(tmp_path / name)
    assert np.array_equal(samples(read(tmp_path / name)), greys[array((8, 9)) % 100])


@pytest.mark.parametrize("orientation", range(2, 9))
def test_orientation_is_not_applied(tmp_path, either_way, orientation):
    picture = Image.fromarray(array((8, 16)))
    picture.save(tmp_path / "lzw.tif", compression="tiff_lzw", tiffinfo={274: orientation})
    assert np.array_equal(stored(tmp_path / "lzw.tif", "turned"), picture)
    picture.save(tmp_path / "jpeg.tif", compression="jpeg", quality=100, tiffinfo={274: orientation})
    assert np.abs(stored(tmp_path / "jpeg.tif", "turned") - np.array(picture, int)).max() < 4


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
def test_min_is_white_is_not_inverted(tmp_path, either_way, dtype):
    tifffile.imwrite(tmp_path / "a.tif", array((8, 9), dtype), photometric="miniswhite")
    assert np.array_equal(stored(tmp_path / "a.tif", "0 as white"), array((8, 9), dtype))


@pytest.mark.parametrize("white", [15, 1000])
def test_a_low_white_is_not_stretched(tmp_path, white):
    (tmp_path / "a.pgm").write_text(f"P2 2 1 {white} 3 {white}")
    assert stored(tmp_path / "a.pgm", f"white is {white}").tolist() == [3, white]


def test_four_bit_png_is_not_stretched(tmp_path):
    png.from_array([[3, 15]], "L;4").save(tmp_path / "a.png")
    assert stored(tmp_path / "a.png", "white is 15").tolist() == [3, 15]


@pytest.mark.parametrize(
    ("shape", "options"),
    [
        ((4, 6, 7), {"photometric": "minisblack", "planarconfig": "separate"}),
        ((2, 6, 7), {"photometric": "minisblack", "planarconfig": "separate"}),
        ((4, 6, 7), {"photometric": "rgb", "planarconfig": "separate"}),
        ((6, 7, 3), {"photometric": "minisblack", "planarconfig": "contig"}),
    ],
)
def test_grey_planes_of_one_page_are_frames(tmp_path, shape, options):
    tifffile.imwrite(tmp_path / "a.tif", data := array(shape, np.uint16), **options)
    expected = np.moveaxis(data, -1, 0) if options["planarconfig"] == "contig" else data
    assert np.array_equal(samples(read(tmp_path / "a.tif")), expected)


@pytest.mark.parametrize("dtype", ["f2", "f4", "f8", "i2", "u4"])
def test_whole_numbers_of_any_type_keep_their_values(tmp_path, dtype):
    data = array((2, 6, 7)).astype(int) * 4
    tifffile.imwrite(tmp_path / "a.tif", data.astype(dtype), photometric="minisblack")
    assert np.array_equal(stored(tmp_path / "a.tif", "keep their values"), data)


def test_the_advice_on_scaling_works(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", a := np.linspace(-0.25, 1.5, 42, dtype="f4").reshape(6, 7))
    with pytest.raises(InputError, match="from -0.25 to 1.5") as caught:
        read(tmp_path / "a.tif")
    scaled = eval(str(caught.value).split("NumPy: ")[1].split(", with")[0], {"np": np, "a": a})
    assert (scaled.min(), scaled.max()) == (0, 65535)


def test_an_unmarked_thumbnail_is_skipped(tmp_path):
    with tifffile.TiffWriter(tmp_path / "a.tif") as writer:
        writer.write(array((4, 4, 3)), metadata=None)
        writer.write(array((16, 16)), metadata=None)
    assert np.array_equal(stored(tmp_path / "a.tif", "previews"), array((16, 16)))


def save_dng(path, data, pattern=(0, 1, 1, 2), side=2, tags=(), **options):
    with tifffile.TiffWriter(path) as writer:
        version = (50706, "B", 4, b"\1\4\0\0")
        writer.write(array((4, 4, 3)), subfiletype=1, subifds=1, extratags=[version], metadata=None)
        cfa = [(33421, "H", 2, (side, side)), (33422, "B", len(pattern), bytes(pattern))]
        writer.write(data, photometric="cfa", extratags=[*cfa, *tags], metadata=None, **options)
    return path


@pytest.mark.parametrize(
    ("pattern", "tags", "mosaic"),
    [
        ((0, 1, 1, 2), [], "rggb"),
        ((1, 2, 0, 1), [], "gbrg"),
        ((0, 1, 1, 2), [(50829, "I", 4, (0, 1, 16, 32))], "grbg"),
    ],
)
def test_dng_gives_the_mosaic_and_not_the_preview(tmp_path, pattern, tags, mosaic):
    with pytest.warns(LfcodecWarning, match="only the sensor's samples"):
        [frame] = read(save_dng(tmp_path / "a.dng", data := array((16, 32), np.uint16), pattern, tags=tags))
    assert frame.format.mosaic == mosaic and np.array_equal(frame.planes[0], data)


def test_dng_with_another_filter_is_grey(tmp_path):
    with pytest.warns(LfcodecWarning, match="only the sensor's samples|no 2x2 Bayer pattern") as caught:
        [frame] = read(save_dng(tmp_path / "a.dng", array((16, 32), np.uint16), (0, 1, 2) * 12, 6))
    assert frame.format.mosaic is None and len(caught) == 2


def test_dng_with_lossless_jpeg(tmp_path):
    pytest.importorskip("imagecodecs")
    data, options = array((16, 32), np.uint16) >> 4, {"lossless": True, "bitspersample": 12}
    save_dng(tmp_path / "a.dng", data, compression="jpeg", compressionargs=options)
    assert np.array_equal(stored(tmp_path / "a.dng", "sensor's samples"), data)


@pytest.mark.parametrize("bits", [10, 12, 14])
def test_tiff_with_packed_bits(tmp_path, either_way, bits):
    data = array((5, 7), np.uint16) >> (16 - bits)
    rows = np.packbits(((data[..., None] >> np.arange(bits)[::-1]) & 1).reshape(5, -1), axis=1)
    tags = {256: 7, 257: 5, 258: bits, 259: 1, 262: 1, 273: 8, 278: 5, 279: rows.size}
    entries = b"".join(struct.pack("<HHII", tag, 4, 1, value) for tag, value in tags.items())
    header = b"II*\0" + struct.pack("<I", 8 + rows.size)
    (tmp_path / "a.tif").write_bytes(header + rows.tobytes() + b"\x08\0" + entries + bytes(4))
    [frame] = read(tmp_path / "a.tif")
    assert frame.format.bit_depth == bits and np.array_equal(frame.planes[0], data)


@pytest.mark.parametrize("layout", [{"tile": (16, 16)}, {"rowsperstrip": 7, "byteorder": ">"}])
@pytest.mark.parametrize("compression", ["lzw", "zlib"])
def test_own_unpacking_agrees_with_tifffile(layout, compression):
    if compression == "lzw":
        pytest.importorskip("imagecodecs")
    data, file = array((20, 35, 3), np.uint16), io.BytesIO()
    tifffile.imwrite(file, data, photometric="rgb", compression=compression, predictor=True, **layout)
    with tifffile.TiffFile(io.BytesIO(file.getvalue())) as tiff:
        assert np.array_equal(unpack_page(tiff.pages[0]).squeeze(), data)
