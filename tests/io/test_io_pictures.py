"""Pictures, stacks and numbered files. Inputs come from other libraries' writers where there is one."""

import numpy as np
import png
import pytest
import tifffile
from io_samples import array, listing, noise, picture_format, read, samples, write
from PIL import Image

from lfcodec import ConfigError, InputError, LfcodecWarning, VideoFormat
from lfcodec.io import open_input
from lfcodec.io.color import to_rgb


def save_numbered(folder, names, size=(6, 5)):
    for value, name in enumerate(names):
        Image.new("L", size, value).save(folder / name)


@pytest.mark.parametrize(
    "name", ["%03d.png", "f%d.tif", "%02d.pnm", "%d.npy", "stack.tiff", "a.npy", "new/in/"]
)
@pytest.mark.parametrize("kind", ["grey", "rgb"])
@pytest.mark.parametrize("depth", [8, 16])
def test_sequences_come_back_exactly(tmp_path, name, kind, depth):
    frames = noise(picture_format(kind, depth))
    assert read(write(f"{tmp_path}/{name}", frames)) == frames
    assert read(f"{tmp_path}/{name}", 1, 1) == frames[1:2]


@pytest.mark.parametrize(
    ("name", "options"), [("a.ppm", {}), ("a.tif", {}), ("a.npy", {"pix_fmt": "gbrp12le"})]
)
def test_twelve_bits_stay_twelve(tmp_path, name, options):
    frames = noise(picture_format("rgb", 12), 1)
    assert read(write(tmp_path / name, frames), **options) == frames


def test_png_is_scaled_to_sixteen_bits(tmp_path):
    frames = noise(picture_format("rgb", 10), 1)
    _, _, rows, info = png.Reader(bytes=write(tmp_path / "a.png", frames).read_bytes()).read()
    assert info["bitdepth"] == 16
    assert np.abs(np.array(list(rows)).ravel() - samples(frames).ravel() / 1023 * 65535).max() < 1


def test_ycbcr_is_written_as_rgb(tmp_path):
    frames = noise(VideoFormat(7, 5), 1)
    assert np.array_equal(np.load(write(tmp_path / "a.npy", frames)), samples(map(to_rgb, frames)))


@pytest.mark.parametrize("interlace", [False, True])
@pytest.mark.parametrize("channels", [1, 2, 3, 4])
@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
def test_png_keeps_every_bit_and_announces_alpha(tmp_path, recwarn, channels, dtype, interlace):
    data, has_alpha = array((9, 11, channels), dtype), channels % 2 == 0
    writer = png.Writer(
        11, 9, greyscale=channels < 3, alpha=has_alpha, bitdepth=8 * data.itemsize, interlace=interlace
    )
    with open(tmp_path / "a.png", "wb") as file:
        writer.write(file, data.reshape(9, -1).tolist())
    assert np.array_equal(samples(read(tmp_path / "a.png")), data[..., : channels - has_alpha].squeeze())
    assert ["alpha" in str(warning.message) for warning in recwarn] == [True] * has_alpha


@pytest.mark.parametrize(
    ("name", "mode", "plain", "options"),
    [
        ("a.png", "P", "RGB", {}),
        ("a.png", "1", "L", {}),
        ("a.jpg", "RGB", "RGB", {}),
        ("a.JPEG", "L", "L", {}),
        ("a.jpg", "CMYK", "RGB", {}),
        ("a.bmp", "RGB", "RGB", {}),
        ("a.ppm", "RGB", "RGB", {}),
        ("a.tif", "P", "RGB", {}),
        ("a.tif", "RGB", "RGB", {"compression": "tiff_lzw"}),
        ("a.tif", "I;16", "I;16", {"compression": "tiff_lzw"}),
        ("no_suffix", "RGB", "RGB", {"format": "png"}),
    ],
)
@pytest.mark.filterwarnings("ignore:.*CMYK is converted")
def test_pictures_that_pillow_wrote(tmp_path, name, mode, plain, options):
    picture = Image.fromarray(array((8, 9), np.uint16) if mode == "I;16" else array((8, 9, 3)))
    picture.convert(mode).save(tmp_path / name, **options)
    with Image.open(tmp_path / name) as expected:
        assert np.array_equal(samples(read(tmp_path / name)), expected.convert(plain))


@pytest.mark.parametrize(
    ("shape", "options"),
    [
        ((5, 6, 7), {"imagej": True, "byteorder": ">"}),
        ((5, 6, 7), {"imagej": True, "truncate": True}),
        ((5, 6, 7), {"bigtiff": True, "compression": "zlib"}),
        ((2, 6, 7, 3), {"photometric": "rgb"}),
    ],
)
def test_tiff_stacks(tmp_path, shape, options):
    tifffile.imwrite(tmp_path / "a.tif", array(shape, np.uint16), **options)
    assert np.array_equal(samples(read(tmp_path / "a.tif")), array(shape, np.uint16))


def test_tiff_with_separate_planes(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", array((3, 6, 7)), photometric="rgb", planarconfig="separate")
    assert np.array_equal(read(tmp_path / "a.tif")[0].planes, array((3, 6, 7)))


@pytest.mark.parametrize("missing", [50, 1750])
def test_a_cut_off_stack_keeps_its_whole_pages(tmp_path, missing):
    frames = noise(picture_format("grey", 8, 40, 40))
    path = write(tmp_path / "a.tif", frames)
    path.write_bytes(path.read_bytes()[:-missing])
    with pytest.warns(LfcodecWarning, match="cut off"):
        assert read(path) == frames[:2]


def test_plain_text_pgm_with_comments(tmp_path):
    (tmp_path / "a.pgm").write_bytes(b"P2\r\n# camera 7\r\n3 2 # size\r\n4095\r\n0 1 2\r\n3 4 4095\r\n")
    [frame] = read(tmp_path / "a.pgm")
    assert (frame.format.bit_depth, frame.planes[0].tolist()) == (12, [[0, 1, 2], [3, 4, 4095]])


@pytest.mark.parametrize(
    ("dtype", "top", "depth"), [("u2", 9, 16), (">u2", 999, 16), ("i8", 255, 8), ("i4", 256, 16)]
)
@pytest.mark.filterwarnings("ignore:.*keep their values")
def test_array_types(tmp_path, dtype, top, depth):
    data = np.asfortranarray(np.linspace(0, top, 60).reshape(2, 5, 6).astype(dtype))
    np.save(tmp_path / "a.npy", data)
    frames = read(tmp_path / "a.npy")
    assert frames[0].format.bit_depth == depth and np.array_equal(samples(frames), data)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (np.full((5, 5), 0.5), "float64; scale them"),
        (np.full((5, 5), np.nan), "NaN"),
        (np.full((5, 5), -1), "negative"),
        (np.full((5, 5), 70000), "from 0 to 65535"),
        (np.zeros(5, np.uint8), "shape"),
        (np.zeros((5, 5, 5, 5, 5, 5), np.uint8), "shape"),
        (np.array([{}]), "cannot be read"),
    ],
)
def test_arrays_that_are_not_pictures(tmp_path, data, cause):
    np.save(tmp_path / "a.npy", data)
    with pytest.raises(InputError, match=cause):
        read(tmp_path / "a.npy")


@pytest.mark.parametrize("name", ["a.png", "a.tif", "a.ppm", "a.npy"])
@pytest.mark.parametrize("kept", [1, 12, 300])
def test_a_cut_off_picture_is_an_input_error(tmp_path, name, kept):
    path = write(tmp_path / name, noise(picture_format("rgb", 16), 1))
    path.write_bytes(path.read_bytes()[:kept])
    with pytest.raises(InputError, match=name):
        read(path)


@pytest.mark.parametrize("pattern", ["", "cam2_*.png", "cam2_%d.png"])
def test_numeric_order_from_any_start(tmp_path, pattern):
    folder = tmp_path / "100% [raw]" if pattern != "cam2_*.png" else tmp_path / "take7"
    folder.mkdir()
    save_numbered(folder, [f"cam2_{number}.png" for number in (98, 99, 100, 101)])
    (folder / "._cam2_98.png").write_text("macOS leaves these")
    (folder / "notes.txt").write_text("not a picture")
    with open_input(folder / pattern) as source:
        assert source.count == 4
        assert [frame.planes[0][0, 0] for frame in source.frames()] == [0, 1, 2, 3]


def test_time_stamps_beside_the_counter(tmp_path):
    save_numbered(tmp_path, ["f1_1700.png", "f2_1733.png", "f3_1767.png"])
    assert samples(read(tmp_path))[:, 0, 0].tolist() == [0, 1, 2]


@pytest.mark.parametrize(
    ("names", "pattern", "cause"),
    [
        (["f001.png", "f002.png", "f004.png"], "f%03d.png", "gap in the numbering: number 3"),
        (["f1.png", "f01.png"], "", "same number"),
        (["f1.png", "white.png"], "", "not frames of one"),
        (["a1_1.png", "a1_2.png", "a2_1.png"], "", "more than one place"),
        ([], "", "holds no pictures"),
        (["f1.png"], "f%03d.png", "no file matches"),
        (["f1.png"], "*.tif", "no file matches"),
    ],
)
def test_bad_sequences(tmp_path, names, pattern, cause):
    save_numbered(tmp_path, names)
    with pytest.raises(InputError, match=cause):
        read(tmp_path / pattern)


def test_frames_of_differing_size(tmp_path):
    save_numbered(tmp_path, ["1.png"])
    save_numbered(tmp_path, ["2.png"], (6, 6))
    with pytest.raises(InputError, match="2.png is 6x6 grey 8-bit, but the first frame is 6x5"):
        read(tmp_path)


@pytest.mark.parametrize(
    ("name", "advice"), [("a.png", "a_%03d.png"), ("a.jpg", ".png"), ("a.pgm", ".ppm"), ("a.mp4", ".y4m")]
)
def test_outputs_that_cannot_hold_the_frames(tmp_path, name, advice):
    with pytest.raises(ConfigError, match=advice):
        write(tmp_path / name, noise(picture_format("rgb")))
    assert listing(tmp_path) == []


def test_pictures_left_from_a_longer_run_are_announced(tmp_path):
    frames = noise(picture_format("grey"))
    write(tmp_path, frames)
    with pytest.warns(LfcodecWarning, match="frame_00002.png"):
        write(tmp_path, frames[:2])
