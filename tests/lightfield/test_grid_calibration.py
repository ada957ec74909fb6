"""Calibration files. LFCODEC_FUZZ_CASES sets the length of the fuzzing run."""

import math
import os
import random
import re
import warnings
from dataclasses import replace

import numpy as np
import pytest

from lfcodec import InputError, LensGrid, LfcodecWarning
from lfcodec.lightfield.calibration.reader import parse_calibration, read_calibration
from lfcodec.lightfield.tiling import lens_offsets

SIZE = (2000, 1500)
RAYTRIX_XML = """<RayCalibData version="1.0">
  <offset units="pix"><x>4.25</x><y>-6.5</y></offset>
  <diameter units="pix">23.25</diameter>
  <rotation units="rad">1.5707963</rotation>
  <lens_type id="0"><offset units="lens"><x>1.0</x><y>0.0</y></offset></lens_type>
</RayCalibData>
"""
RAYTRIX_CFG = """LensletWidth : 2000
LensletHeight : 1500
MIDiameter : 23.25
MLADirection : 1
CentralMIOffsetX : 4.25
CentralMIOffsetY : -6.5
"""
TSINGHUA_GRID = LensGrid(40.375, kind="hex-cols", origin=(3, 5))


def corners_of(grid, columns, rows):
    across, down = np.array(grid.basis)
    right = columns * across - columns // 2 * down
    return [np.array(grid.centre) + step for step in (0, right, rows * down, right + rows * down)]


def tsinghua_xml(corners, diameter=40, rotation=math.pi / 2):
    tags = zip(("ltop", "rtop", "lbot", "rbot"), corners, strict=True)
    centres = "\n".join(f"<{tag}><x>{x:.2f}</x><y>{y:.2f}</y></{tag}>" for tag, (x, y) in tags)
    head = f"<diameter>{diameter}</diameter><rotation>{rotation:.5f}</rotation>"
    return f"<TSPCCalibData>{head}\n<centers>{centres}</centers></TSPCCalibData>"


def tsinghua_cfg(corners):
    names = zip(("LeftTop", "RightTop", "LeftBottom", "RightBottom"), corners, strict=True)
    lines = [f"{name}MICenterX : {x:.2f}\n{name}MICenterY : {y:.2f}\n" for name, (x, y) in names]
    return "MIDiameter : 40\nMLADirection : 1\n" + "".join(lines)


CORNERS = corners_of(TSINGHUA_GRID, 54, 35)
SAMPLES = [RAYTRIX_XML, RAYTRIX_CFG, tsinghua_xml(CORNERS), tsinghua_cfg(CORNERS)]


def parse(text, size=SIZE):
    return parse_calibration(text.encode(), *size)


def distance_to_centre(grid, point):
    return np.hypot(*lens_offsets(grid, np.array([point[0]]), np.array([point[1]]))).item()


@pytest.mark.parametrize("text", SAMPLES[:2])
def test_raytrix_offset_is_from_the_middle_with_y_upwards(text, tmp_path):
    (tmp_path / "camera").write_text(text)
    grid = read_calibration(tmp_path / "camera", *SIZE)
    assert (grid.kind, grid.pitch_x, grid.pitch_y) == ("hex-cols", 23.25, 23.25)
    assert distance_to_centre(grid, (999.5 + 4.25, 749.5 + 6.5)) < 0.01


@pytest.mark.parametrize(
    "rotation, kind",
    [
        ('"rad">0', "hex-rows"),
        ('"rad">-1.571', "hex-cols"),
        ('"rad">3.1416', "hex-rows"),
        ('"deg">90', "hex-cols"),
    ],
)
def test_rotation_gives_the_kind(rotation, kind):
    assert parse(RAYTRIX_XML.replace('"rad">1.5707963', rotation)).kind == kind


@pytest.mark.parametrize("write", [tsinghua_xml, tsinghua_cfg])
@pytest.mark.parametrize("columns", [54, 55])
def test_tsinghua_pitch_comes_from_the_corners(write, columns):
    corners = corners_of(TSINGHUA_GRID, columns, 35)
    grid = parse(write(corners))
    assert (grid.kind, grid.pitch_x, grid.pitch_y) == ("hex-cols", 40.375, 40.375)
    assert max(distance_to_centre(grid, corner) for corner in corners) < 0.05


@pytest.mark.parametrize(
    "degrees, kind, tilt", [(2, "hex-rows", -2), (83, "hex-cols", 7), (-61, "hex-rows", 1)]
)
def test_rotation_is_anticlockwise_about_the_given_lens(degrees, kind, tilt):
    grid = parse(RAYTRIX_XML.replace("1.5707963", str(math.radians(degrees))))
    assert (grid.kind, grid.tilt) == (kind, tilt)
    far = 20 * 23.25 * np.array([math.cos(math.radians(degrees)), -math.sin(math.radians(degrees))])
    assert all(distance_to_centre(grid, (1003.75, 756) + step) < 0.01 for step in (0 * far, far))


@pytest.mark.parametrize("write", [tsinghua_xml, tsinghua_cfg])
@pytest.mark.parametrize("tilt", [0.1, -0.8, 6])
def test_corners_give_the_tilt(write, tilt):
    corners = corners_of(replace(TSINGHUA_GRID, tilt=tilt), 55, 35)
    grid = parse(write(corners), (3000, 2000))
    assert (grid.pitch_x, grid.pitch_y, grid.tilt) == pytest.approx((40.375, 40.375, tilt), abs=0.002)
    assert max(distance_to_centre(grid, corner) for corner in corners) < 0.05


@pytest.mark.parametrize("wrong", range(4))
@pytest.mark.parametrize("columns", [64, 65])
def test_a_corner_that_is_half_a_lens_off_is_left_out(wrong, columns):
    corners = corners_of(LensGrid(70.45, kind="hex-cols", origin=(3, 40)), columns, 42)
    corners[wrong] = corners[wrong] + (0, -35.2)
    grid = parse(tsinghua_cfg(corners).replace(": 40\n", ": 70\n"), (4080, 3200))
    assert (grid.pitch_x, grid.pitch_y, grid.tilt) == pytest.approx((70.45, 70.45, 0), abs=0.005)
    assert max(distance_to_centre(grid, each) for index, each in enumerate(corners) if index != wrong) < 0.2


def test_tsinghua_rows():
    left_top, right_top, left_bottom, right_bottom = (corner[::-1] for corner in CORNERS)
    grid = parse(tsinghua_xml([left_top, left_bottom, right_top, right_bottom], rotation=0), SIZE[::-1])
    assert (grid.kind, grid.pitch_x) == ("hex-rows", 40.375)
    assert distance_to_centre(grid, right_bottom) < 0.05


def commented(text):
    if text.startswith("<"):
        return '<?xml version="1.0" encoding="UTF-16"?>\n<!-- café -->\n' + text.replace(
            "<x>", "<x><!-- px --> "
        )
    return "# café\n; MIDiameter : 9\n[camera]\n" + text.replace("\n", " // checked\n").replace(" : ", "=")


SAVED_AS = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 without a mark": lambda text: text.encode("utf-16-be"),
    "UTF-32": lambda text: text.encode("utf-32"),
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "CR": lambda text: text.replace("\n", "\r").encode(),
    "upper case": lambda text: text.upper().encode(),
    "decimal commas": lambda text: text.replace(".", ",").encode(),
    "comments in a code page": lambda text: commented(text).encode("cp1252"),
    "pasted from a document": lambda text: text.replace("-", "\u2212").replace(" : ", "\xa0: ").encode(),
}


@pytest.mark.parametrize("way", SAVED_AS)
def test_however_it_was_saved(way):
    for text in SAMPLES:
        assert parse_calibration(SAVED_AS[way](text), *SIZE) == parse(text)


@pytest.mark.parametrize(
    "text, cause",
    [
        ("", "empty"),
        ("hello", "no MIDiameter"),
        ("<html/>", "no diameter"),
        (RAYTRIX_XML[:-9], "XML is broken"),
        ('<!DOCTYPE a [<!ENTITY b "c">]>' + RAYTRIX_XML, "entities"),
        (RAYTRIX_CFG.replace("23.25", "nan"), "MIDiameter should be a number"),
        (RAYTRIX_CFG.replace("23.25", "1"), "pitch must be"),
        (RAYTRIX_XML.replace("1.5707963", "0.23"), "tilted by -13.2 degrees"),
        (RAYTRIX_CFG + "MIDiameter : 24", "both 23.25 and 24"),
        (RAYTRIX_CFG.replace("OffsetY", "OffsetZ"), "CentralMIOffsetY is missing"),
        (RAYTRIX_CFG.replace("MLADirection : 1", "MLADirection : 2"), "0 or 1"),
        (tsinghua_xml([(20, 20)] * 4), "corner lenses"),
        (" " * (1 << 21), "too large"),
    ],
    ids=lambda text: text[:20],
)
def test_bad_files_name_the_cause(text, cause, tmp_path):
    (tmp_path / "bad.cfg").write_text(text)
    with pytest.raises(InputError, match=f"bad.cfg.*{cause}"):
        read_calibration(tmp_path / "bad.cfg", *SIZE)


def test_a_missing_file(tmp_path):
    with pytest.raises(InputError, match="cannot read"):
        read_calibration(tmp_path / "none.xml", *SIZE)


@pytest.mark.parametrize("text", SAMPLES[1:])
def test_a_file_for_another_size_warns(text):
    with pytest.warns(LfcodecWarning, match="not 640x480"):
        parse(text, (640, 480))


def mutated(text, chance):
    if chance.random() < 0.5:
        numbers = [
            "0",
            "-1",
            "2",
            "255",
            "1e6",
            "1e999",
            "1e-320",
            "",
            "1,2,3",
            str(chance.uniform(-99, 3000)),
        ]
        return re.sub(r"\d[\d.]*", lambda m: chance.choice([m[0]] * 50 + numbers), text).encode()
    data = bytearray(text.encode(chance.choice(["utf-8", "utf-8", "utf-16"])))
    for _ in range(chance.randint(1, 3)):
        start, other = chance.randrange(len(data) + 1), chance.randrange(len(data) + 1)
        patch = chance.choice([b"", chance.randbytes(1), data[other : other + 30]])
        data[start : start + chance.choice([0, 1, 1, 8, 200])] = patch
    return bytes(data)


def test_fuzzed_files_give_a_grid_or_an_input_error():
    chance, cases, refused = random.Random(0), int(os.environ.get("LFCODEC_FUZZ_CASES", 600)), 0
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", LfcodecWarning)
        for _ in range(cases):
            try:
                assert parse_calibration(mutated(chance.choice(SAMPLES), chance), *SIZE).kind != "rect"
            except InputError:
                refused += 1
    assert 0.1 * cases < refused < 0.9 * cases
