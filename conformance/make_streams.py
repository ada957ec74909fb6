"""Add the streams that have a recipe, but are not in the suite yet.

A released stream and its entry in the manifest never change, whatever has become of the encoder.
"""

import argparse
import hashlib
import json
import sys
import tempfile
from pathlib import Path

from recipes import Recipe, archival, captures, encoded, improvised, oddities, refused, tilted, tools

from lfcodec import InputError, StreamError
from lfcodec.bitstream.packets import VERSION
from lfcodec.decoder.job import decode_file
from lfcodec.research import Inspector
from lfcodec.research.conformance import MANIFEST_VERSION
from lfcodec.switches import VIEW_STRUCTURES


def all_recipes() -> list[Recipe]:
    return [
        recipe
        for group in (encoded, improvised, oddities, refused, captures, archival, tilted, tools)
        for recipe in group.recipes()
    ]


def add_missing(folder: Path, recipes: list[Recipe]) -> list[str]:
    """Returns the names that were added. A file that the manifest does not list is listed as it is."""
    path = folder / "manifest.json"
    entries = json.loads(path.read_bytes())["streams"] if path.exists() else []
    for entry in entries:
        if not (folder / entry["file"]).exists():
            raise SystemExit(f"{entry['file']} is released but missing; restore it from version control")
    (folder / "streams").mkdir(parents=True, exist_ok=True)
    released = {entry["name"] for entry in entries}
    missing = [recipe for recipe in recipes if recipe.name not in released]
    for recipe in missing:
        file = folder / "streams" / f"{recipe.name}.lfv"
        data = file.read_bytes() if file.exists() else recipe.make()
        entries.append(describe(recipe, data))
        if not file.exists():
            with open(file, "xb") as new:
                new.write(data)
        save_manifest(path, entries)
    return [recipe.name for recipe in missing]


def save_manifest(path: Path, entries: list[dict]) -> None:
    """One line for each stream, so that a diff shows that it only grew."""
    head = f'{{"manifest_version": {MANIFEST_VERSION}, "format_version": {VERSION}, "streams": [\n'
    draft = path.with_suffix(".draft")
    draft.write_bytes((head + ",\n".join(map(json.dumps, entries)) + "\n]}\n").encode())
    draft.replace(path)


def describe(recipe: Recipe, data: bytes) -> dict:
    entry = {"name": recipe.name, "file": f"streams/{recipe.name}.lfv", "bytes": len(data)}
    entry["stream_md5"] = hashlib.md5(data, usedforsecurity=False).hexdigest()
    with tempfile.TemporaryDirectory() as scratch:
        (file := Path(scratch, "stream.lfv")).write_bytes(data)
        try:
            result = decode_file(file, md5=True)
        except (StreamError, InputError) as error:
            if recipe.refusal is None or recipe.refusal not in str(error):
                raise SystemExit(f"{recipe.name} is refused for a cause not intended: {error}") from None
            return entry | {"refused": recipe.purpose}
    if recipe.refusal:
        raise SystemExit(f"{recipe.name} should be refused, but decodes")
    entry |= {name: getattr(result.format, name) for name in ("width", "height", "chroma", "bit_depth")}
    entry |= {"frames": result.frames, "md5": result.md5}
    return entry | {"purpose": recipe.purpose, "features": features(data)}


def features(data: bytes) -> list[str]:
    """What the headers say, rather than what the recipe asked for."""
    with Inspector(data) as inspector:
        tools, grid, pictures = dict(inspector.tools), inspector.grid, list(inspector.pictures(decode=False))
    found = [f"grid={grid.kind if grid else 'none'}", f"matrix={inspector.format.matrix}"]
    if "views" in tools:
        tools["views"] = VIEW_STRUCTURES[tools["views"] - 1]
    found += [f"{name}={value}" for name, value in tools.items()]
    found += [f"picture={kind}" for kind in sorted({picture.kind for picture in pictures})]
    found += [f"qp={qp}" for qp in sorted({picture.qp for picture in pictures}) if "lossless" not in tools]
    found += [f"references={max(len(picture.references) for picture in pictures)}"]
    return found + ["reordering"] * any(picture.frame != picture.number for picture in pictures)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, default=Path(__file__).parent, help="the suite's")
    added = add_missing(parser.parse_args().folder, all_recipes())
    print(*(f"added {name}" for name in added or ["nothing"]), sep="\n")
    return 0


if __name__ == "__main__":
    sys.exit(main())
