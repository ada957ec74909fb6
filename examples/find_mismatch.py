"""Encodes a clip, decodes it, and names the first place where the two sides part.

    python examples/find_mismatch.py clip.y4m --pitch 8 --frames 3 --set wiener=off

Both sides run the same LoopFilter and Engine, so a tap on those sees each picture twice. This serves the
lossy lenslet layout; docs/find-a-mismatch.md says what to do with the answer.
"""

import argparse
import io
from dataclasses import dataclass
from unittest.mock import patch

import numpy as np

from lfcodec import EncoderConfig, LensGrid, StreamError, encode
from lfcodec.core.blocks import BLOCKS_PER_CTU, Rect
from lfcodec.core.team import Team
from lfcodec.decoder.engine import Engine
from lfcodec.decoder.filtering.loop_filter import LoopFilter
from lfcodec.decoder.order import PictureReader
from lfcodec.decoder.picture import PictureDecoder
from lfcodec.io import open_input

DERIVED = ("count", "motions", "is_shaded")
USED_ENTRIES = {"differences": "sent_count", "predictors": "sent_count", "motions": "count"}


@dataclass
class Snapshot:
    blocks: np.ndarray
    planes: list[np.ndarray]
    unit: tuple[int, int]


def snapshot(coding):
    is_used = np.arange(BLOCKS_PER_CTU) < coding.block_counts[:, None]
    planes = [plane.samples.copy() for plane in coding.pictures[0].planes]
    return Snapshot(coding.blocks[is_used.ravel()], planes, (coding.sequence.unit_w, coding.sequence.unit_h))


def tapped(work):
    """The result of `work`, and by frame a snapshot of its last picture before and after the loop filters."""
    found, deblock, export = {}, LoopFilter.deblock, Engine.export

    def before(loop_filter):
        found[loop_filter._coding.pictures[0].order] = [snapshot(loop_filter._coding)]
        deblock(loop_filter)

    def after(engine):
        found[engine.coding.pictures[0].order].append(snapshot(engine.coding))
        return export(engine)

    with patch.object(LoopFilter, "deblock", before), patch.object(Engine, "export", after):
        return work(), found


def field(block, name):
    return (block[name][: block[USED_ENTRIES[name]]] if name in USED_ENTRIES else block[name]).tolist()


def block_difference(ours, theirs, names):
    for number, (a, b) in enumerate(zip(ours.blocks, theirs.blocks, strict=False)):
        for name in names:
            if field(a, name) != field(b, name):
                rect = Rect.from_word(int(a["rect"]))
                place = f"block {number} at ({rect.x * ours.unit[0]}, {rect.y * ours.unit[1]})"
                return f"{place}: {name} is {field(a, name)} in the encoder, {field(b, name)} in the decoder"


def sample_difference(ours, theirs):
    for index, (a, b) in enumerate(zip(ours.planes, theirs.planes, strict=True)):
        if len(places := np.argwhere(a != b)):
            y, x = places[0]
            return f"plane {index}: {len(places)} samples differ, the first at ({x}, {y})"


def compare(decoder, picture, unfiltered, filtered):
    """What differs at each stage of decoding a picture, in the order of the stages."""
    try:
        _, found = tapped(lambda: decoder.decode(picture.header, picture.frame, picture.data))
        before, after = found[picture.frame]
    except StreamError:  # parsing ran off the end of the data; the blocks up to there remain
        before = after = snapshot(decoder.engine.coding)
    parsed = [name for name in before.blocks.dtype.names if name not in DERIVED]
    return {
        "parsing": block_difference(unfiltered, before, parsed),
        "motion": block_difference(unfiltered, before, DERIVED),
        "reconstruction": sample_difference(unfiltered, before),
        "filters": sample_difference(filtered, after),
    }


def first_mismatch(frames, config):
    stream, snapshots = tapped(lambda: encode(frames, config))
    reader = PictureReader(io.BytesIO(stream))
    decoder = PictureDecoder(reader.header, Team(1))
    while picture := reader.read():
        for stage, difference in compare(decoder, picture, *snapshots[picture.frame]).items():
            if difference:
                return f"picture {picture.number} (frame {picture.frame}), {stage}: {difference}"


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("clip")
    parser.add_argument("--pitch", type=float, help="leave out to code without a lens grid")
    parser.add_argument("--grid", default="rect")
    parser.add_argument("--origin", type=float, nargs=2, default=(0, 0), metavar=("X", "Y"))
    parser.add_argument("--qp", type=int, default=EncoderConfig.qp)
    parser.add_argument("--frames", type=int)
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE")
    names = ("gop", "preset", "tools")
    for name in names:
        parser.add_argument(f"--{name}", default=getattr(EncoderConfig, name))
    options = parser.parse_args()
    grid = LensGrid(options.pitch, kind=options.grid, origin=options.origin) if options.pitch else None
    overrides = dict(text.partition("=")[::2] for text in options.set) | {"layout": "lenslet", "mca": False}
    choices = {name: getattr(options, name) for name in names}
    config = EncoderConfig(qp=options.qp, grid=grid, overrides=overrides, **choices)
    with open_input(options.clip) as source:
        frames = list(source.frames(count=options.frames))
    if mismatch := first_mismatch(frames, config):
        raise SystemExit(mismatch)
    print("encoder and decoder agree")


if __name__ == "__main__":
    main()
