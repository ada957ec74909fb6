"""Outputs appear whole or not at all."""

import os
import stat
from concurrent.futures import ThreadPoolExecutor

import pytest
from io_samples import listing, noise, picture_format, write

from lfcodec import ConfigError, InputError
from lfcodec.io import open_output
from lfcodec.io.staging import Staging

FRAMES = noise(picture_format("grey"))
posix = pytest.mark.skipif(os.name != "posix", reason="needs links, modes or named pipes")


@pytest.mark.parametrize(
    ("name", "existing"),
    [("a.y4m",) * 2, ("a.tif",) * 2, ("a.npy",) * 2, ("%d.png", "0.png"), ("new/deep/%d.png", "other")],
)
def test_an_interrupted_output_leaves_no_trace(tmp_path, name, existing):
    (tmp_path / existing).write_text("precious")
    with pytest.raises(KeyboardInterrupt), open_output(tmp_path / name, FRAMES[0].format) as sink:
        sink.write(FRAMES[0])
        raise KeyboardInterrupt
    assert listing(tmp_path) == [existing] and (tmp_path / existing).read_text() == "precious"


def test_a_frame_of_another_format_is_refused(tmp_path):
    with pytest.raises(InputError, match="holds 13x7 grey 8-bit, not 13x7 RGB"):
        write(tmp_path / "a.yuv", FRAMES + noise(picture_format("rgb")))


@posix
def test_replacing_follows_links_and_keeps_the_mode(tmp_path):
    (tmp_path / "real").write_text("old")
    (tmp_path / "real").chmod(0o640)
    (tmp_path / "link").symlink_to("real")
    write(tmp_path / "link", FRAMES)
    assert (tmp_path / "link").is_symlink() and (tmp_path / "real").read_bytes().startswith(b"YUV4MPEG2")
    assert stat.S_IMODE((tmp_path / "real").stat().st_mode) == 0o640


@posix
@pytest.mark.parametrize("name", ["a.y4m", "a.tif", "a.npy"])
def test_a_named_pipe_is_written_and_not_replaced(tmp_path, name):
    os.mkfifo(tmp_path / name)
    with ThreadPoolExecutor(1) as pool:
        received = pool.submit((tmp_path / name).read_bytes)
        write(tmp_path / name, FRAMES)
    assert received.result() == write(tmp_path / f"file_{name}", FRAMES).read_bytes()
    assert (tmp_path / name).is_fifo()


@posix
@pytest.mark.parametrize("link", [os.link, os.symlink])
def test_an_input_is_protected_under_any_name(tmp_path, link):
    (tmp_path / "in").write_text("precious")
    link(tmp_path / "in", tmp_path / "out")
    with pytest.raises(ConfigError, match="also an input"), Staging([tmp_path / "in"]) as staging:
        staging.open(tmp_path / "out")


def test_two_outputs_cannot_share_a_name(tmp_path):
    with pytest.raises(ConfigError, match="two outputs"), Staging() as staging:
        staging.open(tmp_path / "a")
        staging.open(f"{tmp_path}/./a")
    assert listing(tmp_path) == []


def test_errors_carry_the_name_that_was_given(tmp_path):
    with pytest.raises(FileNotFoundError, match="folder does not exist") as caught:
        write(tmp_path / "missing" / "a.y4m", FRAMES)
    assert caught.value.filename == str(tmp_path / "missing" / "a.y4m")


def test_a_missing_drive_is_an_error(monkeypatch, tmp_path):
    monkeypatch.setattr(os.path, "isdir", lambda path: False)
    with pytest.raises(FileNotFoundError, match="drive does not exist"):
        Staging().make_folder(str(tmp_path / "new"))


def test_a_result_that_cannot_take_its_name_is_kept(tmp_path, monkeypatch):
    def replace(source, target):
        if target.endswith("a.y4m"):
            raise PermissionError(13, "it is open in a player")
        os.rename(source, target)

    monkeypatch.setattr(os, "replace", replace)
    (tmp_path / "a.y4m").write_text("old")
    with pytest.raises(PermissionError) as caught, Staging() as staging:
        staging.open(tmp_path / "a.y4m").write(b"new")
        staging.open(tmp_path / "b.json").write(b"report")
    assert caught.value.__notes__ == [f"the finished result is kept as {tmp_path / 'a.new.y4m'}"]
    contents = {path.name: path.read_text() for path in tmp_path.iterdir()}
    assert contents == {"a.y4m": "old", "a.new.y4m": "new", "b.json": "report"}


def test_salvage_never_replaces_a_file(tmp_path):
    for text in ("first", "second", "third"):
        with Staging() as staging:
            staging.open(tmp_path / "a.y4m").write(text.encode())
            staging.salvage()
    contents = {path.name: path.read_text() for path in tmp_path.iterdir()}
    assert contents == {"a.y4m": "first", "a.partial.y4m": "second", "a.partial2.y4m": "third"}
