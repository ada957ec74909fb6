"""Decode an lfcodec stream to raw planar video, slowly, by following the specification to the letter."""

import argparse
import sys
from pathlib import Path

from reference.common import Refused
from reference.output import raw_bytes
from reference.stream import decode_stream


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("input", type=Path, metavar="IN.lfv")
    parser.add_argument("-o", "--output", type=Path, metavar="OUT.yuv", required=True)
    options = parser.parse_args()
    try:
        header, frames = decode_stream(options.input.read_bytes())
        options.output.write_bytes(b"".join(raw_bytes(frame, header.format) for frame in frames))
    except Refused as reason:
        print(f"{options.input} is refused: {reason}", file=sys.stderr)
        return 1
    except OSError as error:
        print(error, file=sys.stderr)
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(main())
