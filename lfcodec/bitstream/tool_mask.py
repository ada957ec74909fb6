"""Which coding tools a stream uses, and which of them go together. Specification 3.3."""

from lfcodec.bitstream.fields import Fields
from lfcodec.core.geometry import suits_lens_tree, suits_tilt
from lfcodec.core.state import RAY_FINE, Tools
from lfcodec.errors import StreamError
from lfcodec.grid import MAX_PITCH, LensGrid
from lfcodec.switches import VIEW_STRUCTURES

# A tool's place here is its bit in the tool mask, so new tools go at the end. Beside it, its largest value.
TOOL_LIMITS = {
    "lossless": 1,
    "lens_tree": 1,
    "binary_depth": 3,
    "asymmetric_splits": 1,
    "transform_depth": 2,
    "deblocking": 1,
    "ray_motion": RAY_FINE,
    "ray_only": 1,
    "self_similarity": 4,
    "self_whole_samples": 1,
    "self_weight": 2,
    "lens_candidates": 1,
    "history_candidates": 1,
    "extra_hypotheses": 2,
    "dependent_quantisation": 1,
    "wiener_filter": 1,
    "nonlocal_filter": 1,
    "shading": 1,
    "shear": 1,
    "overlap": 1,
    "views": len(VIEW_STRUCTURES),
    "cropping": MAX_PITCH // 2,
    "mosaic": 1,
    "stack": 1,
    "tilt": 1,
    "tone_curve": 1,
    "bounded_error": 1,
    "fast_lossless": 1,
    "open_periods": 1,
    "chroma_qp": 1,
    "mixing": 1,
    "chroma_from_luma": 1,
    "merge_offsets": 1,
    "ranked_merge": 1,
    "wide_filter": 1,
    "merge_shading": 1,
    "optical_flow": 1,
    "lens_neighbours": 1,
    "plugins": 1,
}


def tool_conflict(tools: Tools, grid: LensGrid | None) -> str | None:
    if tools.tilt and not suits_tilt(grid):
        return "tilt needs a lens grid with neither pitch above twice the other"
    if tools.cropping:
        if grid is None or tools.lossless or not 4 <= 2 * tools.cropping <= min(grid.pitch_x, grid.pitch_y):
            return "cropping needs lossy coding, and a side from 4 to the pitch"
        grid = LensGrid(2 * tools.cropping)  # the other tools see the packed squares
    needs_grid = ("ray_motion", "lens_candidates", "nonlocal_filter", "lens_neighbours")
    needs_pixel_tree = (
        "deblocking",
        "self_similarity",
        "lens_candidates",
        "shading",
        "nonlocal_filter",
        "lens_neighbours",
        "ranked_merge",
        "optical_flow",
        "chroma_from_luma",
    )
    for names, is_met, need in (
        (needs_grid, grid is not None, "a lens grid"),
        (needs_pixel_tree, not tools.lens_tree, "the pixel tree"),
        (("lens_tree",), suits_lens_tree(grid), "a rectangular grid with a whole pitch of 2 to 32"),
        (("views",), suits_lens_tree(grid), "a rectangular grid with a whole pitch of 2 to 32"),
        ((*needs_grid, "lens_tree", "shading", "lossless"), not tools.views, "the lenslet layout"),
        (("shear", "overlap"), tools.lens_tree, "lens_tree"),
        (("bounded_error", "fast_lossless"), tools.lossless, "lossless"),
        (("tone_curve",), not tools.lossless, "the block codec"),
        (("cropping",), not tools.mosaic, "frames that are not mosaics"),
        (
            ("open_periods", "chroma_qp", "plugins"),
            not (tools.views or tools.lossless),
            "lossy coding in the lenslet layout",
        ),
        (("merge_shading",), tools.shading, "shading"),
        (("ray_only",), tools.ray_motion, "ray_motion"),
        (("lens_candidates",), tools.self_similarity, "self_similarity"),
        (("nonlocal_filter", "wide_filter"), tools.wiener_filter, "wiener_filter"),
    ):
        for name in names:
            if getattr(tools, name) and not is_met:
                return f"{name} needs {need}"
    return None


def code_tools(fields: Fields, tools: Tools) -> Tools:
    used = [bit for bit, name in enumerate(TOOL_LIMITS) if getattr(tools, name)]
    length = fields.number("tool mask's length", max(used, default=-1) + 1, 0, 1024)
    used = [bit for bit in range(length) if fields.flag("tool mask", bit in used)]
    if used and used[-1] >= len(TOOL_LIMITS):
        raise StreamError(f"the stream uses coding tool {used[-1]}, which needs a newer lfcodec")
    result, limits = Tools(), list(TOOL_LIMITS.items())
    for name, largest in (limits[bit] for bit in used):
        setattr(result, name, fields.number(name, getattr(tools, name), 1, largest) if largest > 1 else 1)
    return result
