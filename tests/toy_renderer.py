"""An outside renderer for the bench's tests. Its two views are the upper and the lower half of a grey video.

    toy_renderer.py FOLDER INPUT VIEWS WIDTH HEIGHT KIND [WORD...]

KIND is "y4m", "yuv" or "pgm", or one of the mistakes "none", "short", "unsized", "restless" and "crash".
Each run adds a line with its WORDs to FOLDER/renders.
"""

import os
import sys
from pathlib import Path


def write_view(stem, pictures, width, height, kind):
    if kind == "y4m":
        header = f"YUV4MPEG2 W{width} H{height} F30:1 Cmono\n".encode()
        Path(f"{stem}.y4m").write_bytes(header + b"".join(b"FRAME\n" + picture for picture in pictures))
    elif kind == "pgm":
        stem.mkdir()
        for number, picture in enumerate(pictures):
            (stem / f"{number}.pgm").write_bytes(f"P5 {width} {height} 255\n".encode() + picture)
    elif kind != "none":
        ending = {"unsized": "", "restless": f"_{os.getpid()}_{width}x{height}"}.get(
            kind, f"_{width}x{height}"
        )
        Path(f"{stem}{ending}.yuv").write_bytes(b"".join(pictures[:1] if kind == "short" else pictures))


def main(folder, source, views, width, height, kind, *words):
    with open(Path(folder, "renders"), "a") as renders:
        print(*words, file=renders)
    if kind == "crash":
        sys.exit("no licence")
    samples, size = Path(source).read_bytes(), int(width) * int(height) // 2
    halves = [samples[start : start + size] for start in range(0, len(samples), size)]
    Path(views, "log.txt").write_text("this is no view")
    for index, name in enumerate(("upper", "lower")):
        write_view(Path(views, name), halves[index::2], width, int(height) // 2, kind)


if __name__ == "__main__":
    main(*sys.argv[1:])
