"""Trains the contexts' starting probabilities on simulated clips, and rewrites bitstream/entropy/priors.py.

    python examples/train_priors.py

The priors are part of the stream format, so run this only on an experimental copy of the codec, for
instance after adding a syntax element. Two rounds settle them, since the encoder's choices follow them.
"""

import io
import textwrap
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from lfcodec import EncoderConfig, LensGrid, VideoFormat, encode
from lfcodec.bitstream.entropy import priors
from lfcodec.bitstream.entropy.contexts import CONTEXT_COUNT, ELEMENTS
from lfcodec.core.team import Team
from lfcodec.decoder.order import PictureReader
from lfcodec.decoder.picture import PictureDecoder
from lfcodec.lightfield.simulator import synthesize

LENS_GRIDS = [LensGrid(8), LensGrid(10), LensGrid(6), LensGrid(13)]
FOCUSED_GRIDS = [
    LensGrid(16.3, kind="hex-rows"),
    LensGrid(23.2, kind="hex-cols"),
    LensGrid(30.5, kind="hex-rows"),
]
CLIPS = 24
MOST_PER_CLIP = 50  # flags of one context, so that no clip outvotes the others
FEWEST = 6


class LoggingDecoder(PictureDecoder):
    def new_reader(self, contexts, data):
        self.reader = super().new_reader(contexts, data)
        self.reader.log, self.reader.log_size = np.zeros((1 << 21, 3), np.int32), 1 << 21
        return self.reader


def count_flags(job):
    """[intra or inter, context, flag] for one clip."""
    lens_tree, seed = job
    grid = (LENS_GRIDS if lens_tree else FOCUSED_GRIDS)[seed % (4 if lens_tree else 3)]
    camera, motion = "unfocused" if lens_tree else "focused", (0.5, 1, 2)[seed // 8]
    frames = synthesize(
        VideoFormat(320, 256), grid, 7, camera=camera, seed=seed, motion=motion, layers=2 + seed % 3
    )
    tree = {"tree": "lens" if lens_tree else "pixel"}
    config = EncoderConfig(
        qp=20 + 3 * (seed % 5), gop=("ld", "ra")[seed % 2], grid=grid, threads=1, overrides=tree
    )
    reader, counts = PictureReader(io.BytesIO(encode(frames, config))), np.zeros((2, CONTEXT_COUNT, 2))
    decoder = LoggingDecoder(reader.header, Team(1))
    while picture := reader.read():
        decoder.decode(picture.header, picture.frame, picture.data)
        log = decoder.reader.log[: decoder.reader.log_count]
        np.add.at(counts[int(not picture.header.is_intra)], tuple(log[log[:, 0] >= 0, :2].T), 1)
    return counts / np.maximum(counts.sum(axis=2, keepdims=True) / MOST_PER_CLIP, 1)


def table_text(counts):
    seen = counts.sum(axis=1)
    values = np.where(seen >= FEWEST, np.clip(np.round(256 * (counts[:, 1] + 0.5) / (seen + 1)), 1, 255), 0)
    lines = ["    {"]
    for name, places in ELEMENTS.items():
        if values[places].any():
            parts = textwrap.wrap(values[places].astype(np.uint8).tobytes().hex(), 72)
            lines.append(f'        "{name}": ' + "\n        ".join(f'"{part}"' for part in parts) + ",")
    return "\n".join([*lines, "    },"])


def main():
    with ProcessPoolExecutor() as pool:
        totals = [sum(pool.map(count_flags, [(tree, seed) for seed in range(CLIPS)])) for tree in (0, 1)]
    tables = "\n".join(table_text(counts) for total in totals for counts in total)
    Path(priors.__file__).write_text(
        '"""Each context\'s probability of a 1 at the start, in 1/256, as hexadecimal; 00 is untrained.\n\n'
        "The tables are for intra and inter pictures of the pixel tree, then of the lens tree.\n"
        'examples/train_priors.py wrote them, from simulated clips.\n"""\n\n'
        f"PRIORS: list[dict[str, str]] = [\n{tables}\n]\n"
    )


if __name__ == "__main__":
    main()
