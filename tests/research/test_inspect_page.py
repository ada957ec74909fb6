"""The web page of `lftool inspect`. The tests that use it need Playwright, and Chromium or Chrome."""

import io
import re
import shutil
from pathlib import Path

import imageio.v3 as imageio
import numpy as np
import pytest
from codec_rig import HEX, film

import lfcodec
from lfcodec import EncoderConfig, Frame, VideoFormat
from lfcodec.cli import lftool
from lfcodec.io import open_output
from lfcodec.io.color import to_rgb
from lfcodec.research import Inspector, inspect_file, trace_stream

STREAMS = Path(__file__).parents[2] / "conformance" / "streams"
BROWSERS = ["chromium", "chromium-browser", "google-chrome", "chrome", "msedge"]
QUIET = ["gpu", "quic", "background-networking", "component-update", "sync"]


@pytest.fixture(scope="module")
def clip(tmp_path_factory):
    """A folder with in.y4m, in.lfv and page.html; and the pictures, by frame."""
    folder, frames = tmp_path_factory.mktemp("page"), film("focused", 3, (160, 136))
    config = EncoderConfig(qp=27, grid=HEX, threads=1, overrides={"layout": "lenslet"})
    (folder / "in.lfv").write_bytes(lfcodec.encode(frames, config))
    with open_output(folder / "in.y4m", frames[0].format) as sink:
        for frame in frames:
            sink.write(frame)
    inspect_file(folder / "in.lfv", folder / "page.html", original=folder / "in.y4m")
    with Inspector(folder / "in.lfv") as inspector:
        return folder, {picture.frame: picture for picture in inspector.pictures()}


@pytest.fixture(scope="module")
def far_crop(tmp_path_factory):
    """A page of one small crop of frame 1, whose predictors lie outside the crop's tile and in frame 0."""
    folder, rng = tmp_path_factory.mktemp("crop"), np.random.default_rng(0)
    scene = np.kron(rng.integers(40, 200, (32, 70)), np.ones((8, 8), int))
    frames = [Frame((scene[:, x : x + 512],), VideoFormat(512, 256, "400")) for x in (0, 24)]
    config = EncoderConfig(qp=32, gop="ld", preset="fast", threads=1)
    (folder / "in.lfv").write_bytes(lfcodec.encode(frames, config))
    inspect_file(folder / "in.lfv", folder / "page.html", seek=1, crop=(208, 16, 40, 32))
    with Inspector(folder / "in.lfv") as inspector:
        return folder / "page.html", list(inspector.pictures())


@pytest.fixture(scope="module")
def browser():
    if not (path := next(filter(None, map(shutil.which, BROWSERS)), None)):
        pytest.skip("no Chromium or Chrome is on the PATH")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        flags = ["--no-first-run", *(f"--disable-{name}" for name in QUIET)]
        yield playwright.chromium.launch(executable_path=path, args=flags)


@pytest.fixture
def tab(browser):
    page, problems = browser.new_page(viewport={"width": 1200, "height": 800}), []
    page.on("pageerror", problems.append)
    page.on("request", lambda request: request.is_navigation_request() or problems.append(request.url))
    yield Tab(page)
    page.close()
    assert problems == []


class Tab:
    """Uses the page with the mouse and the keys."""

    def __init__(self, page):
        self.page = page

    def open(self, path):
        self.page.goto(path.as_uri())
        self.settle()

    def settle(self):
        self.page.wait_for_selector("body[aria-busy=false]")

    def text(self, selector):
        self.settle()
        return self.page.text_content(selector)

    def choose(self, **labels):
        for menu, label in labels.items():
            self.page.select_option(f"#{menu}", label=label)
        self.settle()

    def place(self, x, y):
        """Where a sample's centre is in the window."""
        view, box = self.page.evaluate("viewer.view"), self.page.locator("#picture").bounding_box()
        return tuple(box[axis] + (at + 0.5 - view[axis]) * view["scale"] for axis, at in (("x", x), ("y", y)))

    def click(self, x, y):
        self.page.mouse.click(*self.place(x, y))
        self.settle()

    def values(self):
        """Those of the first plane that the large canvas shows."""
        return np.array(self.page.evaluate("[...shown.image.patches[0].values]"))

    def screen(self):
        return imageio.imread(io.BytesIO(self.page.screenshot()))[..., :3].astype(int)

    def colour(self, screen, x, y):
        left, top = self.place(x, y)
        return screen[int(top), int(left)]


def rounded(samples):
    return np.minimum(np.floor(samples + 0.5), 255)


def test_the_command_writes_one_file_that_needs_no_other(clip, tmp_path, capsys):
    stream, page = str(clip[0] / "in.lfv"), tmp_path / "page.html"
    assert lftool.main(["inspect", stream, "-o", str(page)]) == 0
    assert capsys.readouterr().out.split() == [str(page)] and list(tmp_path.iterdir()) == [page]
    text = page.read_text("utf-8")
    assert text.count('class="picture"') == 3 and re.findall(r'(?:src|href)="(.*?)"', text) == ["data:,"]


@pytest.mark.parametrize(
    "flags, status, words",
    [
        (["--show", "modes"], 2, "a page shows everything"),
        (["--crop", "8x8+500+0"], 2, "not in the 160x136 frame"),
        (["--seek", "3"], 1, "no frame 3"),
        (["--original", "small.y4m"], 1, "the original (128x96"),
    ],
)
def test_a_bad_call_keeps_the_old_page(clip, tmp_path, monkeypatch, capsys, flags, status, words):
    monkeypatch.chdir(tmp_path)
    with open_output("small.y4m", VideoFormat(128, 96)) as sink:
        sink.write(film("focused", 2)[0])
    Path("page.html").write_text("old")
    assert lftool.main(["inspect", str(clip[0] / "in.lfv"), "-o", "page.html", *flags]) == status
    assert words in capsys.readouterr().err and Path("page.html").read_text() == "old"


def test_a_crop_holds_only_the_tiles_that_it_needs(far_crop):
    tiles = set(re.findall(r'id="tile-(.*?)"', far_crop[0].read_text("utf-8")))
    assert {"1-1-0", "0-1-0", "0-2-0"} <= tiles <= {"1-1-0", "1-2-0", "0-1-0", "0-2-0"}


def test_the_page_shows_the_inspectors_samples(tab, clip):
    tab.open(clip[0] / "page.html")
    picture, original = clip[1][0], film("focused", 3, (160, 136))[0]
    for plane, name in ((0, "Y"), (2, "Cr")):
        expected = {
            "result": picture.decoded.planes[plane],
            "prediction": rounded(picture.prediction[plane]),
            "residual": rounded(picture.unfiltered[plane]) - rounded(picture.prediction[plane]),
            "before wiener": rounded(picture.before_filter["wiener"][plane]),
            "levels": picture.levels[plane],
            "error": picture.decoded.planes[plane].astype(int) - original.planes[plane],
        }
        for display, samples in expected.items():
            tab.choose(plane=name, display=display)
            assert np.array_equal(tab.values(), samples.ravel()), (name, display)
    tab.choose(plane="Y", display="result")
    tab.page.mouse.move(*tab.place(141, 130))
    assert tab.text("#status").startswith(f"(141, 130) result: Y {picture.decoded.planes[0][130, 141]};")


def test_the_screen_has_the_frames_colours_and_the_overlays(tab, clip):
    tab.open(clip[0] / "page.html")
    tab.page.uncheck("#blocks")
    plain, rgb = tab.screen(), np.stack(to_rgb(clip[1][0].decoded).planes, axis=-1)
    places = np.random.default_rng(0).integers(0, 136, (20, 2)).tolist()
    assert np.mean([abs(tab.colour(plain, x, y) - rgb[y, x]) for x, y in places]) < 5
    (left, top), (right, bottom) = (map(int, tab.place(*corner)) for corner in ((0, 0), (159, 120)))
    for overlay in ("blocks", "transforms", "vectors", "lenses"):
        tab.page.check(f"#{overlay}")
        changed = (tab.screen() != plain).any(axis=-1)
        assert 0 < changed[top:bottom, left:right].mean() < 0.5, overlay
        tab.page.uncheck(f"#{overlay}")
    centre = np.array(HEX.centre) + np.array([2, 3]) @ HEX.basis
    rim = centre + np.array(HEX.basis[0]) / 2
    (x, y), (rim_x, rim_y) = (map(int, tab.place(*place)) for place in (centre, rim))
    assert changed[rim_y, rim_x - 1 : rim_x + 2].any() and not changed[y - 9 : y + 9, x - 9 : x + 9].any()
    for tint, words in (("mode", "merge"), ("bits", "bits per sample"), ("is_intra", "0")):
        tab.choose(tint=tint)
        assert words in tab.text("#legend")
    assert (tab.screen() != plain).any(axis=-1)[top:bottom, left:right].mean() > 0.9


def test_a_click_shows_the_block_and_steps_keep_its_place(tab, clip):
    tab.open(clip[0] / "page.html")
    tab.page.keyboard.press("+")
    tab.page.mouse.move(300, 400)
    tab.page.mouse.down()
    tab.page.mouse.move(260, 380)
    tab.page.mouse.up()
    assert tab.text("h2").startswith("Frame 0: I picture")  # a drag is no click
    tab.click(90, 70)
    for frame, picture in sorted(clip[1].items()):
        number = picture.block_map(np.arange(len(picture.blocks)))[70, 90]
        block = picture.blocks[number]
        title = "{}x{} at ({}, {})".format(*block[["width", "height", "x", "y"]].tolist())
        assert tab.text("h2") == f"Block {number} of frame {frame}: {title}"
        captions = tab.page.locator("#stages figcaption").all_text_contents()
        assert [caption.split(":")[0] for caption in captions[:3]] == ["prediction", "residual", "result"]
        assert tab.page.locator("#predictors figure").count() == max(block["hypotheses"], 1)
        if (more := tab.page.locator("#syntax button")).count():
            more.click()
        trace = "\n".join(trace_stream(clip[0] / "in.lfv", frame, 1)).split("  block ")[number + 1]
        elements = tab.page.locator("#syntax td:first-child").all_text_contents()
        assert elements == re.findall(r"^    (\w+)", trace, re.M)
        tab.page.keyboard.press("ArrowRight")
    tab.page.keyboard.press("Escape")
    tab.choose(order="coding order")
    assert tab.text("h2").startswith("Frame 2") and tab.text("#strip").split()[-1] == "1"


def test_a_predictor_is_shown_where_it_comes_from_even_outside_the_crop(tab, far_crop):
    path, (reference, picture) = far_crop
    tab.open(path)
    tab.click(240, 30)
    block = picture.blocks[picture.block_map(np.arange(len(picture.blocks)))[30, 240]]
    (x, y), width, height = block["source"][0].tolist(), int(block["width"]), int(block["height"])
    assert x == block["x"] + 24 and x + width > 256
    assert tab.text("#predictors figcaption").replace("\xa0", " ").startswith(f"frame 0 at ({x}, {y})")
    rect = {"x": x, "y": y, "width": width, "height": height}
    samples = tab.page.evaluate("async (rect) => [...(await readLayer(0, 'result', 0, rect)).values]", rect)
    assert samples == reference.decoded.planes[0][y : y + height, x : x + width].ravel().tolist()
    left, top = map(int, tab.place(x - 0.5, 30))
    assert (tab.screen()[top - 10 : top + 10, left - 2 : left + 3] == (0, 229, 255)).all(axis=-1).any()


@pytest.mark.filterwarnings("ignore:frame 0 uses only the values")
@pytest.mark.parametrize("mosaic", [None, "rggb"])
def test_the_error_is_on_the_frames_scale_though_the_blocks_code_another_picture(tab, tmp_path, mosaic):
    dim = film("focused", 1, chroma="400")[0].planes[0].astype(np.uint16) + 1000
    frame = Frame((dim,), VideoFormat(128, 96, "400", 16, mosaic=mosaic))
    (tmp_path / "in.lfv").write_bytes(lfcodec.encode([frame], EncoderConfig(qp=27, threads=1)))
    imageio.imwrite(tmp_path / "in.png", dim)
    inspect_file(tmp_path / "in.lfv", tmp_path / "page.html", original=tmp_path / "in.png")
    with Inspector(tmp_path / "in.lfv") as inspector:
        picture = inspector.picture(0)
    assert "tone_curve" in inspector.tools and abs(picture.bits_by_element()["termination"]) < 24
    tab.open(tmp_path / "page.html")
    tab.click(1, 1)
    assert np.array_equal(tab.values(), picture.filtered[0].ravel())
    tab.choose(display="error")
    assert np.array_equal(tab.values(), (picture.decoded.planes[0].astype(int) - dim).ravel())


@pytest.mark.parametrize(
    "name", ["lens-offset", "format-400-16bit", "format-rgb", "crop-hex-rows", "lossless-rgb", "views-smvc"]
)
def test_every_kind_of_stream_opens(tab, tmp_path, name):
    inspect_file(STREAMS / f"{name}.lfv", tmp_path / "page.html", frames=1)
    with Inspector(STREAMS / f"{name}.lfv") as inspector:
        picture = inspector.picture(0)
    tab.open(tmp_path / "page.html")
    tab.click(1, 1)
    assert tab.text("h2").startswith("Frame 0" if picture.blocks is None else "Block 0")
    luma = picture.decoded.planes[0] if picture.blocks is None else picture.filtered[0]
    assert abs(tab.values() - luma.ravel()).max() < 1
