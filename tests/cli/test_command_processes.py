"""The commands as processes: pipes, signals, a full disk, and what they import."""

import os
import signal
import subprocess
import sys
import time
from subprocess import PIPE

import pytest
from io_samples import listing, noise, write

import lfcodec
from lfcodec import EncoderConfig, VideoFormat

posix = pytest.mark.skipif(os.name != "posix", reason="needs signals, terminals or resource limits")
ENCODE = "lfenc --pitch 8 --gop ld --preset fast"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write("in.y4m", noise(VideoFormat(64, 48), 2))
    config = EncoderConfig(grid=lfcodec.LensGrid(8), gop="ld", preset="fast")
    lfcodec.encode_file("in.y4m", "in.lfv", config, recon="recon.y4m")
    return tmp_path


def command(line, before=""):
    name, *words = line.split()
    code = f"import sys\n{before}\nfrom lfcodec.cli.{name} import main\nsys.exit(main())"
    return [sys.executable, "-c", code, *words]


def test_pipes_carry_only_data(folder):
    source = (folder / "in.y4m").read_bytes()
    encoded = subprocess.run(command(f"{ENCODE} - -o - --md5"), input=source, capture_output=True)
    decoded = subprocess.run(command("lfdec - -o - --md5"), input=encoded.stdout, capture_output=True)
    assert (encoded.returncode, encoded.stdout) == (0, (folder / "in.lfv").read_bytes())
    assert (decoded.returncode, decoded.stdout) == (0, (folder / "recon.y4m").read_bytes())


@posix
def test_a_closed_pipe_ends_quietly():
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run(command("lfdec in.lfv -o -"), stdout=writer, stderr=PIPE)
    os.close(writer)
    assert (done.returncode, done.stderr) == (141, b"")


def test_the_null_device_takes_several_outputs(folder):
    result = lfcodec.encode_file("in.y4m", os.devnull, detect=False, recon=os.devnull, report=os.devnull)
    assert result.frames == 2 and not os.path.isfile(os.devnull)
    assert listing(folder) == ["in.lfv", "in.y4m", "recon.y4m"]


def test_redirected_input_is_not_written_over():
    with open("in.y4m", "rb") as file:
        done = subprocess.run(command(f"{ENCODE} - -o in.y4m"), stdin=file, capture_output=True)
    assert done.returncode == 2 and b"also an input" in done.stderr


@posix
@pytest.mark.parametrize("line", [f"{ENCODE} in.y4m -o old.lfv --recon old.y4m", "lfdec in.lfv -o old.tif"])
def test_a_full_disk_destroys_nothing(folder, line):
    old = [folder / name for name in ("old.lfv", "old.tif", "old.y4m")]
    for path in old:
        path.write_text("precious")
    before = listing(folder)
    limit = "import resource, sys; resource.setrlimit(resource.RLIMIT_FSIZE, (8000, 8000))"
    limit += "; sys.dont_write_bytecode = True"  # Python would leave a cut-off .pyc file for the other tests
    done = subprocess.run(command(line, limit), capture_output=True, text=True)
    assert done.returncode == 1 and done.stderr.endswith(f"{line.split()[-1]}: File too large\n")
    assert listing(folder) == before and all(path.read_text() == "precious" for path in old)


@posix
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_destroys_nothing(folder, number):
    (folder / "old.lfv").write_text("precious")
    before = listing(folder)
    as_in_a_terminal = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)"
    with subprocess.Popen(
        command(f"{ENCODE} - -o old.lfv", as_in_a_terminal), stdin=PIPE, stderr=PIPE
    ) as child:
        child.stdin.write((folder / "in.y4m").read_bytes())
        child.stdin.flush()
        while child.poll() is None and listing(folder) == before:
            time.sleep(0.01)
        child.send_signal(number)
        assert (child.wait(), child.stderr.read()) == (128 + number, b"lfenc: interrupted\n")
    assert listing(folder) == before and (folder / "old.lfv").read_text() == "precious"


@posix
def test_ctrl_c_does_not_wait_for_a_long_native_call(folder):
    stuck = """
import hashlib, lfcodec, signal, threading
signal.signal(signal.SIGINT, signal.default_int_handler)
def push(*_):
    threading.Timer(0.2, signal.raise_signal, [signal.SIGINT]).start()
    hashlib.pbkdf2_hmac("sha512", b"", b"", 2**31 - 1)  # many minutes without a look at signals
lfcodec.Encoder.push = push
"""
    before = listing(folder)
    done = subprocess.run(command(f"{ENCODE} in.y4m -o out.lfv", stuck), capture_output=True, timeout=60)
    assert (done.returncode, done.stderr, listing(folder)) == (130, b"lfenc: interrupted\n", before)


@posix
def test_a_terminal_gets_a_progress_bar_and_no_binary_data():
    import termios

    screen, terminal = os.openpty()
    termios.tcsetwinsize(terminal, (24, 80))
    assert subprocess.run(command("lfdec in.lfv -o -"), stdout=terminal, stderr=PIPE).returncode == 2
    subprocess.run(command(f"{ENCODE} in.y4m -o out.lfv"), stderr=terminal, check=True)
    assert b"0/2" in os.read(screen, 4096)
    os.close(terminal)
    os.close(screen)


@pytest.mark.parametrize(
    ("line", "unwanted"),
    [
        ("lfenc --help", ["numpy"]),
        ("lftool --help", ["numpy"]),
        ("lfdec in.lfv -o out.y4m", ["lfcodec.encoder", "PIL", "tqdm"]),
        (f"{ENCODE} in.y4m -o out.lfv", ["lfcodec.lightfield.detect.detection", "scipy", "PIL", "tqdm"]),
    ],
)
def test_commands_import_only_what_they_need(line, unwanted):
    at_exit = "import atexit; atexit.register(lambda: print(*sys.modules))"
    loaded = subprocess.run(command(line, at_exit), capture_output=True, text=True, check=True).stdout.split()
    assert "lfcodec.cli" in loaded and not set(unwanted) & set(loaded)


@pytest.mark.parametrize("encoding", ["cp1252", "cp1252:surrogateescape"])
def test_a_path_that_the_output_cannot_encode_is_escaped(encoding):
    code = (
        "from lfcodec.cli.running import run_command as run; run('lftool', lambda: print('\\xe9\\u5149.lfv'))"
    )
    environment = os.environ | {"PYTHONIOENCODING": encoding}
    done = subprocess.run([sys.executable, "-c", code], env=environment, capture_output=True)
    assert (done.stdout.strip(), done.stderr) == (b"\xe9\\u5149.lfv", b"")
