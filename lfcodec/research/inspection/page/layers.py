"""Which planes of samples a page holds for a picture, and what it offers to show of them."""

import numpy as np

from lfcodec.core.state import LUMA
from lfcodec.errors import InputError
from lfcodec.frame import Frame, VideoFormat
from lfcodec.research.inspection.drawings import brightness_plane
from lfcodec.research.inspection.page.tiles import Layers
from lfcodec.research.inspection.picture import InspectedPicture
from lfcodec.research.inspection.stages import Planes

RESULT, UNFILTERED, PREDICTION = "result", "unfiltered", "prediction"
DECODED, ORIGINAL = "decoded frame", "original"


def picture_layers(picture: InspectedPicture, original: Frame | None) -> Layers:
    """Like ones follow each other, since each is stored as a difference from the one before."""
    assert picture.decoded is not None
    if stages := picture.stages:
        whole = {RESULT: stages.filtered}
        whole |= {_before(name): planes for name, planes in reversed(stages.before_filter.items())}
        whole |= {UNFILTERED: stages.unfiltered, PREDICTION: stages.prediction}
    else:
        whole = {RESULT: picture.decoded.planes}
    layers = {name: dict(enumerate(planes)) for name, planes in whole.items()}
    layers |= {_words(name): planes for name, planes in stages.filter_inputs.items()} if stages else {}
    if original is None:
        return layers
    _check_original(original.format, picture.decoded.format)
    if not _is_coded_as_it_is(picture):
        frames = {DECODED: picture.decoded, ORIGINAL: original}
        return layers | {name: {LUMA: brightness_plane(frame)} for name, frame in frames.items()}
    planes = picture.framing.to_inner(original) if picture.framing else original.planes
    return layers | {ORIGINAL: dict(enumerate(planes))}


def reference_layers(planes: Planes) -> Layers:
    return {RESULT: dict(enumerate(planes))}


def displays(picture: InspectedPicture, has_original: bool) -> list[dict]:
    """In the order of decoding. Each is a layer, or the difference between two."""
    found = []
    if stages := picture.stages:
        found += [_display(PREDICTION), {"name": "levels"}, _display("residual", UNFILTERED, PREDICTION)]
        steps = [*map(_before, stages.before_filter), RESULT]
        found += [] if stages.before_filter else [_display(UNFILTERED)]
        for name, before, after in zip(stages.before_filter, steps, steps[1:], strict=False):
            found += [_display(before), _display(f"change by {_words(name)}", after, before)]
        found += [_display(_words(name)) for name in stages.filter_inputs]
    found.append(_display(RESULT))
    return found + _comparisons(picture) if has_original else found


def white_level(luma: np.ndarray, format: VideoFormat) -> int:
    """The value to show as white. A dim capture would otherwise look black."""
    brightest, peak = round(float(luma.max())), (1 << format.bit_depth) - 1
    return max(brightest, 1) if brightest < peak // 4 else peak


def _is_coded_as_it_is(picture: InspectedPicture) -> bool:
    """If not, the coded picture has 16 bits, and only the decoded frame can be compared with the original."""
    assert picture.decoded is not None
    has_curve = picture.framing is not None and picture.framing.sequence.tools.tone_curve
    return not has_curve and picture.coded_format == picture.decoded.format


def _comparisons(picture: InspectedPicture) -> list[dict]:
    assert picture.decoded is not None
    if _is_coded_as_it_is(picture):
        return [_display(ORIGINAL), _display("error", RESULT, ORIGINAL)]
    white = white_level(brightness_plane(picture.decoded), picture.decoded.format)
    found = _display(DECODED), _display(ORIGINAL), _display("error", DECODED, ORIGINAL)
    return [display | {"white": white} for display in found]


def _display(name: str, layer: str | None = None, minus: str | None = None) -> dict:
    return {"name": name, "layer": layer or name, "minus": minus}


def _before(loop_filter: str) -> str:
    return f"before {_words(loop_filter)}"


def _words(name: str) -> str:
    return name.replace("_", " ")


def _check_original(original: VideoFormat, coded: VideoFormat) -> None:
    theirs, ours = (
        f"{f.width}x{f.height}, {'RGB' if f.matrix == 'rgb' else f.chroma}, {f.bit_depth} bits"
        for f in (original, coded)
    )
    if theirs != ours:
        raise InputError(f"the original ({theirs}) differs from the stream's pictures ({ours})")
