"""Several pictures at once give what one at a time gives."""

import gc
import threading
import weakref

import pytest
from codec_rig import HEX, film

from lfcodec import Decoder, Encoder, EncoderConfig, StreamError, encode
from lfcodec.decoder import history
from lfcodec.decoder.parallel import pipeline
from lfcodec.decoder.picture import PictureDecoder
from lfcodec.encoder.picture import PictureEncoder

PATIENCE = 60  # seconds; only a failing test waits for so long
OPTIONS = {"grid": HEX, "qp": 30, "intra_period": 8, "preset": "fast"}


@pytest.fixture(scope="module")
def frames():
    return film("focused", 19, (136, 136), grid=HEX)


@pytest.fixture(scope="module")
def stream(frames):
    return encode(frames, EncoderConfig(threads=1, **OPTIONS))


def decoded(stream, threads):
    """The frames, and the error that ended them."""
    found = []
    with Decoder(stream, threads=threads) as decoder:
        try:
            for frame in decoder.frames():
                found.append(frame)
        except StreamError as error:
            return found, str(error)
    return found, None


def meet_in(monkeypatch, owner, method, orders):
    """Make these pictures wait for each other at a step, which they can do only if they run at once."""
    meeting, step = threading.Barrier(len(orders), timeout=PATIENCE), getattr(owner, method)
    met = []

    def meet(self, *arguments):
        if (order := self.engine.coding.pictures[0].order) in orders:
            meeting.wait()
            met.append(order)
        return step(self, *arguments)

    monkeypatch.setattr(owner, method, meet)
    return met


@pytest.mark.parametrize("threads", [2, 5])
@pytest.mark.parametrize("overrides", [{}, {"open_periods": False, "references": 4}])
def test_the_stream_and_the_statistics_do_not_depend_on_the_threads(frames, threads, overrides):
    def coded(threads):
        with Encoder(EncoderConfig(threads=threads, overrides=overrides, **OPTIONS)) as encoder:
            return [*map(encoder.push, frames), encoder.finish()], encoder.statistics()

    assert coded(threads) == coded(1)


@pytest.mark.parametrize("threads", [2, 5])
@pytest.mark.parametrize("band", [100, 1 << 20])
def test_nor_do_the_decoded_frames(stream, threads, band, monkeypatch):
    monkeypatch.setattr(pipeline, "_BYTES_PER_BAND", band)
    assert decoded(stream, threads) == decoded(stream, 1)


def test_the_encoder_decides_two_pictures_at_once(frames, stream, monkeypatch):
    met = meet_in(monkeypatch, PictureEncoder, "decide", {3, 6})
    assert encode(frames, EncoderConfig(threads=3, **OPTIONS)) == stream and len(met) == 2


def test_the_decoder_reconstructs_three_pictures_at_once(stream, monkeypatch):
    met = meet_in(monkeypatch, PictureDecoder, "reconstruct_rows", {1, 3, 6})
    assert decoded(stream, 4)[1] is None and len(met) == 3


def test_damage_further_on_costs_no_frame_before_it(stream):
    for size in range(len(stream) // 3, len(stream), len(stream) // 9):
        frames, error = decoded(stream[:size], 4)
        assert error and (frames, error) == decoded(stream[:size], 1)


def test_seeking_again_and_again_takes_no_more_memory(stream):
    wanted, _ = decoded(stream, 1)
    with Decoder(stream, threads=2) as decoder:
        for start in [3, 12, 0, 9] * 5:
            assert next(decoder.frames(start)) == wanted[start]
        pictures = decoder._ahead.pictures._decoder
        assert len(pictures._idle) < pictures.depth and len(pictures._first.engine.history._allocated) < 12


@pytest.mark.parametrize("threads", [1, 2])
def test_closing_a_decoder_frees_its_pictures_at_once(stream, threads, monkeypatch):
    made, new_picture = [], history.new_picture

    def noted(sequence):
        made.append(weakref.ref(picture := new_picture(sequence)))
        return picture

    decoded(stream, threads)  # compiling would keep stack frames alive
    monkeypatch.setattr(history, "new_picture", noted)
    gc.disable()
    try:
        decoded(stream, threads)
        assert made and not any(picture() for picture in made)
    finally:
        gc.enable()
