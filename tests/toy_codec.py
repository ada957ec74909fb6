"""An outside codec for the bench's tests: it drops low bits and deflates the rest.

    toy_codec.py encode FOLDER INPUT STREAM RECON QP LEVEL
    toy_codec.py decode FOLDER STREAM DECODED

Each encode adds a line to FOLDER/calls, and waits while FOLDER/hold exists. FOLDER/fail-QP makes an
encode fail, and FOLDER/drift makes the decoder differ from the encoder.
"""

import sys
import time
import zlib
from pathlib import Path


def encode(folder, source, stream, recon, qp, level):
    with open(folder / "calls", "a") as calls:
        print(qp, file=calls)
    for _ in range(3000):
        if not (folder / "hold").exists():
            break
        time.sleep(0.02)
    if (folder / f"fail-{qp}").exists():
        sys.exit("out of <luck>")
    step = 2 ** int(qp)
    samples = Path(source).read_bytes().translate(bytes(v // step * step + step // 2 for v in range(256)))
    Path(recon).write_bytes(samples)
    Path(stream).write_bytes(zlib.compress(samples) * int(level))


def decode(folder, stream, decoded):
    samples = zlib.decompressobj().decompress(Path(stream).read_bytes())
    Path(decoded).write_bytes(samples[:-1] + b"\0" if (folder / "drift").exists() else samples)


if __name__ == "__main__":
    {"encode": encode, "decode": decode}[sys.argv[1]](Path(sys.argv[2]), *sys.argv[3:])
