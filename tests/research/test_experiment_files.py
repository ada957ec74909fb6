"""Reading experiments, lists of clips and curves, as people save them."""

import codecs
import json
import warnings

import pytest

from lfcodec import ConfigError, LfcodecWarning
from lfcodec.research import load_clips, load_experiment
from lfcodec.research.bench.clips import of_kind
from lfcodec.research.metrics.bd import read_curve

ONE = '[[configurations]]\nname = "a"\n'


@pytest.mark.parametrize(
    "text, message",
    [
        ("qps = [", "not an experiment in TOML"),
        ("", "configurations is missing"),
        (f"qp = [1]\n{ONE}", "did you mean qps"),
        (f"qps = [true]\n{ONE}", "each item of qps must be a whole number"),
        (f"qps = [52]\n{ONE}", "QP must be"),
        (f"qps = [2, 2]\n{ONE}", "used 2 times"),
        (f'metrics = ["vmaf"]\n{ONE}', "no metric 'vmaf'"),
        (ONE + ONE, "name 'a' is used 2 times"),
        (ONE + "set = { ray_mv = 1 }", "configuration 1: there is no setting 'ray_mv'"),
        (ONE + 'encode = "x265 {input}"', "encode must be a list"),
        (ONE + 'encode = ["x", "{input}", "{steam}"]\ndecode = ["y"]', "encode has {steam}"),
        (ONE + 'encode = ["x", "{input}", "{stream}"]\ndecode = ["y"]', "decode must use {stream}"),
        (ONE + '[[comparisons]]\nanchor = "a"\ntests = ["b"]', "no configuration 'b'"),
        (ONE + '[[clips]]\nsimulate = "focused"', "clip 1: .* needs a pitch"),
        (ONE + '[[clips]]\npath = "a.y4m"\npitch = 1', "clip 1: the pitch must be"),
        (ONE + 'gop = "ld"\nGOP = "ra"', "gop is given twice"),
        (ONE + "set = { shear = true, Shear = false }", "shear is given twice"),
        (f'pooling = "median"\n{ONE}', "pooling must be one of psnr, mse"),
        (ONE + 'like = "a"', "like must name an earlier configuration"),
        (ONE + "crop = 0.7", "lfcodec crops with set"),
        (ONE + '[renderer]\ncommand = ["r", "{input}"]', r"\[renderer\]: command must use {views}"),
        (ONE + '[renderer]\ncommand = ["r", "{qp}"]', "command has {qp}"),
        ("[speed]\nthreads = [0]", "at least 1"),
    ],
)
def test_a_slip_in_an_experiment_is_named(tmp_path, text, message):
    (tmp_path / "bad.toml").write_text(text)
    with pytest.raises(ConfigError, match=message):
        load_experiment(tmp_path / "bad.toml")


def test_a_configuration_takes_what_it_leaves_out_from_the_one_it_is_like(tmp_path):
    (tmp_path / "like.toml").write_text(
        f'{ONE}gop = "ld"\npreset = "fast"\nset = {{ shear = false, references = 1 }}\n'
        '[[configurations]]\nname = "b"\nlike = "a"\npreset = "slow"\nset = { references = 2 }\n'
    )
    a, b = load_experiment(tmp_path / "like.toml").configurations.values()
    assert (a.gop, a.preset, a.overrides) == ("ld", "fast", {"shear": False, "references": 1})
    assert (b.gop, b.preset, b.overrides) == ("ld", "slow", {"shear": False, "references": 2})


SAVED_AS = {
    "utf-8": str.encode,
    "utf-8 with a mark": lambda text: text.encode("utf-8-sig"),
    "utf-16 from PowerShell": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "utf-16-be with a mark": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "utf-16-le": lambda text: text.encode("utf-16-le"),
    "utf-16-be": lambda text: text.encode("utf-16-be"),
    "utf-32": lambda text: text.encode("utf-32"),
    "carriage returns": lambda text: text.replace("\n", "\r").encode(),
    "with DOS's end of file": lambda text: text.encode() + b"\x1a",
}


@pytest.mark.parametrize("save", SAVED_AS.values(), ids=SAVED_AS)
def test_each_kind_of_file_is_read_in_each_encoding(tmp_path, save):
    name, path = "Würfel² 光", tmp_path / "file"
    path.write_bytes(save(f'qps = [1, 2]\n{ONE}[[clips]]\npath = "{name}.y4m"\n'))
    experiment = load_experiment(path)
    assert experiment.qps == (1, 2) and experiment.clips[0].source == tmp_path / f"{name}.y4m"
    path.write_bytes(save(json.dumps([{"name": name}], indent=1, ensure_ascii=False)))
    assert load_clips(path)[0].name == name
    path.write_bytes(save("kbps,psnr\n100,30.5\n200,33\n"))
    assert read_curve(path) == [(100, 30.5), (200, 33)]


def test_a_legacy_code_page_is_reported_only_where_it_matters(tmp_path):
    path = tmp_path / "old.toml"
    path.write_bytes(f"# 5 µm\n{ONE}".encode("cp1252"))
    with warnings.catch_warnings(action="error"):
        load_experiment(path)
    path.write_bytes(f'title = "5 µm"\n{ONE}'.encode("cp1252"))
    with pytest.warns(LfcodecWarning, match="save it as UTF-8"):
        load_experiment(path)


EXPERIMENT = """
Title = "{name}"
QPs = [22]
metrics = ["View_PSNR"]
[Settings]
GOP = "LD"
set = {{ Ray_MC = "half" }}
[[Clips]]
simulate = "Focused"
pitch = 12
grid = "HEX-rows"
[[Clips]]
Path = "{name}.yuv"
pitch = "None"
pix_fmt = "YUV420P"
[[configurations]]
name = "{name}"
preset = "Fast"
tools = "PLAIN"
me = "MCPNS"
[[configurations]]
name = "other"
Encode = ["{name}", "{{input}}", "{{stream}}"]
Decode = ["{name}", "{{stream}}", "{{decoded}}"]
"""


@pytest.mark.parametrize("text", [EXPERIMENT, 'title = "{name}"\n[Speed]\npresets = ["Fast"]'])
def test_keys_and_choices_have_any_letter_case_but_names_keep_theirs(tmp_path, text):
    (tmp_path / "mixed.toml").write_text(text.format(name="Toys"))
    (tmp_path / "lower.toml").write_text(text.lower().format(name="Toys"))
    mixed = load_experiment(tmp_path / "mixed.toml")
    assert mixed == load_experiment(tmp_path / "lower.toml") and mixed.title == "Toys"
    assert of_kind(mixed.clips, "FOCUSED") == list(mixed.clips[:1])
