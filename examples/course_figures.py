"""Draws the figures of the README and the course. All pictures in them come from the simulated camera.

    python examples/course_figures.py                         # all of them, into docs/figures
    python examples/course_figures.py ray-space -o scratch    # one, elsewhere

Each figure is one short function: copy it, and change the grid, the seed or the block.
"""

import argparse
import io
from itertools import product
from pathlib import Path
from textwrap import fill

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Ellipse, Rectangle
from numpy.lib.stride_tricks import sliding_window_view
from PIL import Image

from lfcodec import EncoderConfig, LensGrid, VideoFormat, decode, encode
from lfcodec.io.color import to_rgb
from lfcodec.lightfield.render import ViewRenderer
from lfcodec.lightfield.simulator import synthesize
from lfcodec.research import Inspector, bd_rate, psnr
from lfcodec.research.kernels import Plane, forward_transform, inverse_transform

RECT, HEX = LensGrid(8), LensGrid(23.2, kind="hex-rows")
GREY = {"cmap": "gray", "vmin": 16, "vmax": 235}
ERROR = {"cmap": "RdBu_r", "vmin": -30, "vmax": 30}
SPECTRUM = {"cmap": "magma", "vmin": 0, "vmax": 8}  # of log2(1 + magnitude)
RAY_COLOURS = ("#0072b2", "#009e73", "#e69f00", "#d55e00", "#cc79a7")

# The optical diagrams, in arbitrary units: the scene is at x = 0, and the optical axis is y = 0.
MAIN_LENS, IMAGE, APERTURE = 3.5, 7.0, 3.0
PITCH, SENSOR_GAP, LENSES, SAMPLES = 0.7, 0.8, range(-2, 3), 5


def unfocused(frames=1, size=(256, 192), **scene):
    return list(synthesize(VideoFormat(*size), RECT, frames, **scene))


def focused(frames=1, size=(256, 192), **scene):
    return list(synthesize(VideoFormat(*size), HEX, frames, camera="focused", **scene))


def panels(count, width=9.0, height=2.7, **layout):
    figure = Figure((width, height), layout="constrained")
    return figure, figure.subplots(1, count, **layout)


def show(axes, picture, title, **style):
    axes.imshow(picture, **style)
    axes.set_title(title, fontsize=10)
    axes.set(xticks=[], yticks=[])


def colours(frame):
    return np.dstack(to_rgb(frame).planes)


def cut(plane, block):
    x, y, width, height = block
    return plane[y : y + height, x : x + width].astype(float)


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def match_errors(picture, reference, block, reach):
    """The mean absolute difference at each whole-sample vector, as [y, x]."""
    x, y, width, height = block
    window = cut(reference, (x - reach, y - reach, width + 2 * reach, height + 2 * reach))
    return np.abs(sliding_window_view(window, (height, width)) - cut(picture, block)).mean(axis=(2, 3))


def lenslet():
    frame, (x, y, side) = focused(size=(1080, 720), scene="shapes", seed=2)[0], (645, 415, 140)
    view = ViewRenderer(frame, HEX, camera="focused").render(frame)[2][2]
    figure, (whole, zoom, rendered) = panels(3, 11, 3.05, width_ratios=(3, 2, 3))
    show(whole, colours(frame), "a lenslet frame (simulated)")
    whole.add_patch(Rectangle((x, y), side, side, fill=False, color="white", linewidth=1.5))
    show(zoom, colours(frame)[y : y + side, x : x + side], "its micro-images")
    show(rendered, colours(view), "one view rendered from it")
    return figure


def draw_camera(axes, title, array):
    """The main lens, the micro-lenses at x = `array`, and the sensor's samples behind them."""
    glass, sensor = {"facecolor": "#dcecf7", "edgecolor": "#333"}, array + SENSOR_GAP
    axes.add_patch(Ellipse((MAIN_LENS, 0), 0.35, APERTURE + 0.15, **glass))
    for lens in LENSES:
        axes.add_patch(Ellipse((array, lens * PITCH), 0.13, PITCH, **glass))
        for sample in range(SAMPLES):
            light_sample(axes, sensor, (lens - 0.5 + (sample + 0.5) / SAMPLES) * PITCH, "white")
    for x, name, side in (
        (0, "scene", "center"),
        (MAIN_LENS, "main lens", "center"),
        (sensor, "sensor", "left"),
    ):
        axes.text(x, -2.1, name, ha=side)
    axes.text(array + 0.15, -2.1, "micro-lenses", ha="right")
    axes.set_title(title, fontsize=11, loc="left", fontweight="bold")
    axes.set(xlim=(-0.5, 13.2), ylim=(-2.25, 1.85))
    axes.set_axis_off()


def light_sample(axes, x, y, colour):
    side = PITCH / SAMPLES
    axes.add_patch(
        Rectangle((x, y - side / 2), 0.25, side, facecolor=colour, edgecolor="#333", linewidth=0.5)
    )


def draw_beam(axes, colour, *stations):
    """Each station is (x, the y of one edge of the beam, the y of the other)."""
    axes.fill_between(*zip(*stations, strict=True), color=colour, alpha=0.4, linewidth=0)


def unfocused_optics(axes):
    draw_camera(axes, "unfocused: the main lens focuses on the micro-lenses", IMAGE)
    sensor, edges = IMAGE + SENSOR_GAP, np.linspace(-0.5, 0.5, SAMPLES + 1)
    for lens in (-1, 1):  # two scene points, each imaged on the centre of one lens
        y = lens * PITCH
        for colour, part in zip(RAY_COLOURS, sliding_window_view(edges, 2), strict=True):
            sample = y - part * PITCH
            draw_beam(
                axes, colour, (0, -y, -y), (MAIN_LENS, *part * APERTURE), (IMAGE, y, y), (sensor, *sample)
            )
            light_sample(axes, sensor, sample.mean(), colour)
        axes.plot(0, -y, "ko", markersize=5)
    text = "One scene point fills one micro-image. The samples of one colour look through the same part"
    axes.text(
        sensor + 0.7, 0, fill(f"{text} of the main lens, and together they are one view.", 38), va="center"
    )


def focused_optics(axes):
    distance = 2.0  # from the main lens's image to the micro-lenses
    array, sensor = IMAGE + distance, IMAGE + distance + SENSOR_GAP
    draw_camera(axes, "focused: the micro-lenses focus on the main lens's image", array)
    half_width = APERTURE / 2 * distance / (IMAGE - MAIN_LENS)
    for lens, colour in zip((-1, 0, 1), RAY_COLOURS[::2], strict=True):
        part = (np.array([lens - 0.5, lens + 0.5]) * PITCH).clip(-half_width, half_width)
        y = lens * PITCH * (1 + SENSOR_GAP / distance)  # a ray through a lens's centre goes straight on
        at_main_lens = -part * (IMAGE - MAIN_LENS) / distance
        draw_beam(
            axes, colour, (0, 0, 0), (MAIN_LENS, *at_main_lens), (IMAGE, 0, 0), (array, *part), (sensor, y, y)
        )
        light_sample(axes, sensor, y, colour)
    axes.plot([0, IMAGE], [0, 0], "ko", markersize=5)
    axes.text(IMAGE, 0.35, "its image", ha="center")
    text = "One scene point shows in several micro-images, at a different place in each."
    axes.text(sensor + 0.7, 0, fill(text, 24), va="center")


def optics():
    figure = Figure((9, 5.8), layout="constrained")
    upper, lower = figure.subplots(2)
    unfocused_optics(upper)
    focused_optics(lower)
    return figure


def coding_loop():
    places = {
        "block": (-0.4, 3),
        "subtract": (2.6, 3),
        "transform": (5, 3),
        "quantise": (7.5, 3),
        "entropy-code": (9.7, 3),
        "stream": (11.5, 3),
        "decide": (-0.4, 1.5),
        "predict": (2.6, 1.5),
        "add": (5, 1.5),
        "scale, and\ntransform back": (7.5, 1.5),
        "reference\npictures": (2.6, -1.2),
        "this picture\nso far": (5, 0.1),
        "loop filters": (5, -1.2),
        "frame": (7.5, -1.2),
    }
    arrows = [  # from, to, and what passes
        ("block", "subtract", ""),
        ("subtract", "transform", "residual"),
        ("transform", "quantise", "coefficients"),
        ("quantise", "entropy-code", "levels"),
        ("entropy-code", "stream", ""),
        ("block", "decide", ""),
        ("decide", "predict", "mode, vectors\n(also sent)"),
        ("predict", "subtract", "prediction"),
        ("predict", "add", "prediction"),
        ("quantise", "scale, and\ntransform back", "levels"),
        ("scale, and\ntransform back", "add", ""),
        ("add", "this picture\nso far", "reconstruction"),
        ("this picture\nso far", "predict", "intra, self-\nsimilarity"),
        ("this picture\nso far", "loop filters", "when complete"),
        ("loop filters", "reference\npictures", ""),
        ("loop filters", "frame", ""),
        ("reference\npictures", "predict", "inter"),
    ]
    figure, axes = panels(1, 10, 4.4)
    axes.add_patch(Rectangle((1.85, -1.75), 7, 3.8, color="#e3eff7"))
    axes.text(
        8.7,
        0.1,
        "the decoder, which\nthe encoder runs too",
        color="#0072b2",
        weight="bold",
        ha="right",
        va="center",
    )
    draw_flow(axes, places, arrows, unboxed=("block", "stream", "frame"))
    axes.set(xlim=(-1, 12), ylim=(-1.8, 3.4))
    return figure


def draw_flow(axes, places, arrows, unboxed):
    boxes, font = {}, {"style": "italic", "size": 9}
    for name, place in places.items():
        style = {"boxstyle": "round,pad=0.5", "facecolor": "white", "alpha": float(name not in unboxed)}
        boxes[name] = axes.text(*place, name, ha="center", va="center", bbox=style).get_bbox_patch()
    for start, end, label in arrows:
        style = {"arrowstyle": "-|>", "color": "#333", "patchA": boxes[start], "patchB": boxes[end]}
        axes.annotate("", places[end], places[start], arrowprops=style)
        (x, y), (across, down) = (
            np.mean([places[start], places[end]], 0),
            np.subtract(places[end], places[start]),
        )
        if not across:
            axes.text(x + 0.08, y, label, va="center", **font)
        elif not down:
            axes.text(x, y + 0.08, label, ha="center", **font)
        else:
            axes.text(x - 0.05, y - 0.55, label, ha="center", **font)
    axes.set_axis_off()


def cameras():
    figure, (left, right, plot) = panels(3, width_ratios=(1, 1, 1.6))
    for axes, name, frame in (left, "unfocused", unfocused()[0]), (right, "focused", focused(seed=1)[0]):
        show(axes, colours(frame)[48:144, 80:176], name)
        luma, shifts = frame.planes[0].astype(float), range(1, 51)
        plot.plot(shifts, [np.abs(luma[:, n:] - luma[:, :-n]).mean() for n in shifts], label=name)
    plot.set(xlabel="distance in samples", ylabel="mean absolute difference", ylim=0)
    plot.legend(frameon=False)
    return figure


def block():
    """With a plain rounding quantiser, at QP 27."""
    luma, area, step = focused(seed=1)[0].planes[0], (96, 64, 16, 16), 2 ** ((27 - 4) / 6)
    plane, original = Plane(luma), cut(luma, area)
    prediction = min((plane.predict_intra(area, mode) for mode in range(35)), key=lambda p: rms(original - p))
    coefficients = forward_transform(original - prediction)
    levels = np.round(coefficients / step)
    figure, axes = panels(6, 10, 2)
    show(axes[0], original, "block", **GREY)
    show(axes[1], prediction, "intra prediction", **GREY)
    show(axes[2], original - prediction, "residual", **ERROR)
    show(axes[3], np.log2(1 + np.abs(coefficients)), "coefficients", **SPECTRUM)
    show(axes[4], np.log2(1 + np.abs(levels * step)), f"{np.count_nonzero(levels)} levels", **SPECTRUM)
    show(axes[5], prediction + inverse_transform(levels * step), "reconstruction", **GREY)
    return figure


def entropy():
    def first_picture(**overrides):
        config = EncoderConfig(qp=22, grid=RECT, preset="fast", overrides=overrides)
        with Inspector(encode(unfocused(), config)) as inspector:
            return inspector.picture(0)

    picture, unmixed = first_picture(), first_picture(mixing=False)
    flags = unmixed.flags[unmixed.flags["element"] == unmixed.element_names.index("nonzero")]
    contexts, counts = np.unique(flags["context"], return_counts=True)
    figure, (curves, bars) = panels(2, height=3)
    for context in contexts[np.argsort(-counts)[:8:2]]:
        mine = flags[flags["context"] == context][:300]
        curves.plot(np.where(mine["value"], 2.0 ** -mine["bits"], 1 - 2.0 ** -mine["bits"]))
    curves.set(xlabel="flags coded in the context", ylabel="estimated chance of a 1", ylim=(0, 1))
    curves.set_title("four contexts of the element nonzero", fontsize=10)
    bars.barh(*zip(*sorted(picture.bits_by_element().items(), key=lambda item: item[1])[-8:], strict=True))
    bars.set_xlabel("bits")
    bars.set_title("the dearest elements of an intra picture", fontsize=10)
    return figure


def ray_space():
    before, now = (frame.planes[0] for frame in unfocused(2, layers=1, seed=1))
    plane, area = Plane(before, RECT), (96, 64, 64, 64)
    original, (figure, axes) = cut(now, area), panels(4, height=2.9)
    show(axes[0], original, "8x8 lenses", **GREY)
    y, x = np.array(np.unravel_index(match_errors(now, before, area, 16).argmin(), (33, 33))) - 16
    quarters = list(product(np.arange(-4, 5) / 4, repeat=2))
    candidates = {
        "no motion": ([(0, 0)], False),
        "best pixel vector": ([(x + dx, y + dy) for dx, dy in quarters], False),
        "best ray-space vector": (product(np.arange(-12, 13) / 8, repeat=2), True),
    }
    for panel, (name, (vectors, ray)) in zip(axes[1:], candidates.items(), strict=True):
        error = min((original - plane.predict_motion(area, vector, ray) for vector in vectors), key=rms)
        show(panel, error, f"{name}\nRMS error {rms(error):.1f}", **ERROR)
    return figure


def self_similarity():
    luma, (x, y), side, reach = focused(seed=1)[0].planes[0], (128, 96), 16, 48
    plane, area = Plane(luma, HEX), (x, y, side, side)
    original = cut(luma, area)
    offsets = product(range(-reach, reach + 1), range(-reach, 1))
    decoded = [(dx, dy) for dx, dy in offsets if dy <= -side or dx <= -side]
    matches = {vector: cut(luma, (x + vector[0], y + vector[1], side, side)) for vector in decoded}
    first = min(matches, key=lambda vector: rms(original - matches[vector]))
    second = min(matches, key=lambda vector: rms(original - (matches[first] + matches[vector]) / 2))
    errors = {
        "best intra mode": min((original - plane.predict_intra(area, mode) for mode in range(35)), key=rms),
        "one match": original - matches[first],
        "two matches": original - (matches[first] + matches[second]) / 2,
    }
    figure, axes = panels(4, 10, width_ratios=(1.5, 1, 1, 1))
    known = luma.astype(float)
    known[y + side :], known[y:, x + side :] = np.nan, np.nan
    show(axes[0], known, "the block (red) and its matches", **GREY)
    axes[0].set(xlim=(x - reach - 4, x + side + reach + 4), ylim=(y + side + 4, y - reach - 4))
    for (dx, dy), colour in ((0, 0), "red"), (first, "yellow"), (second, "cyan"):
        axes[0].add_patch(Rectangle((x + dx - 0.5, y + dy - 0.5), side, side, fill=False, color=colour))
    for panel, (name, error) in zip(axes[1:], errors.items(), strict=True):
        show(panel, error, f"{name}\nRMS error {rms(error):.1f}", **ERROR)
    return figure


def search():
    before, now = (frame.planes[0] for frame in focused(2, seed=1, layers=1, motion=12))
    reach, (figure, (surface, row)) = 60, panels(2, 9, 3.6, width_ratios=(1.15, 1))
    errors = match_errors(now, before, (112, 80, 32, 32), reach)
    image = surface.imshow(errors, cmap="viridis", extent=np.array([-1, 1, 1, -1]) * (reach + 0.5))
    figure.colorbar(image, label="mean absolute difference")
    lenses = np.array(list(product(range(-5, 6), repeat=2))) @ np.array(HEX.basis)
    surface.plot(*lenses[np.abs(lenses).max(axis=1) < reach].T, "w+")
    y, x = np.unravel_index(errors.argmin(), errors.shape)
    surface.plot(x - reach, y - reach, "o", color="red", markerfacecolor="none", markersize=10)
    surface.set(xlabel="vector x", ylabel="vector y")
    row.plot(range(-reach, reach + 1), errors[y])
    row.set(xlabel="vector x, on the row of the best", ylim=0)
    return figure


def lens_tree():
    luma = unfocused(layers=1, noise=0.5)[0].planes[0]
    samples = cut(luma, (96, 64, 64, 64))
    samples -= samples.mean()
    sheared = (forward_transform(samples, (8, 8), disparity=steps / 32) for steps in range(-32, 33))
    spectra = {
        "2D DCT": forward_transform(samples),
        "4D DCT": forward_transform(samples, (8, 8)),
        "sheared 4D DCT": min(sheared, key=lambda coefficients: np.abs(coefficients).sum()),
    }
    figure, axes = panels(4, height=2.9)
    epipolar = samples[36].reshape(8, 8).T  # [view, lens] along one row of samples
    show(axes[0], epipolar, "one row of the block,\nview against lens", cmap="gray")
    axes[0].set(xlabel="lens", ylabel="view")
    for panel, (name, coefficients) in zip(axes[1:], spectra.items(), strict=True):
        size = np.abs(coefficients)
        show(panel, np.log2(1 + size), f"{name}\n{np.count_nonzero(size > 8)} above 8", **SPECTRUM)
    return figure


def curves():
    (frame,), points = unfocused(), {}
    figure, axes = panels(1, 5.5, 3.4)
    for tools in ("plain", "papers", "all"):
        streams = [encode([frame], EncoderConfig(qp=qp, grid=RECT, tools=tools)) for qp in (22, 27, 32, 37)]
        points[tools] = [(len(data), psnr(frame.planes[0], decode(data)[0].planes[0], 8)) for data in streams]
        gain = "the anchor" if tools == "plain" else f"{bd_rate(points['plain'], points[tools]):+.0f}%"
        axes.plot(*zip(*points[tools], strict=True), "o-", label=f"{tools}: {gain}")
    axes.set(xlabel="bytes", ylabel="luma PSNR in dB")
    axes.set_title("one simulated still", fontsize=10)
    axes.legend(frameon=False)
    return figure


FIGURES = {
    draw.__name__.replace("_", "-"): draw
    for draw in (
        lenslet,
        optics,
        cameras,
        coding_loop,
        block,
        entropy,
        ray_space,
        self_similarity,
        search,
        lens_tree,
        curves,
    )
}


def save(figure, path):
    """With a palette, which makes the file several times smaller."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=100)
    Image.open(buffer).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=2000).save(
        path, optimize=True
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("names", nargs="*", metavar="FIGURE", help=", ".join(FIGURES))
    parser.add_argument("-o", "--output", type=Path, default=Path(__file__).parents[1] / "docs" / "figures")
    options = parser.parse_args()
    if unknown := set(options.names) - set(FIGURES):
        parser.error(f"there is no figure {unknown.pop()!r}; use {', '.join(FIGURES)}")
    options.output.mkdir(parents=True, exist_ok=True)
    for name in options.names or FIGURES:
        save(FIGURES[name](), options.output / f"{name}.png")


if __name__ == "__main__":
    main()
