"""What only a real process shows: pipes, terminals, signals, resource limits and imports."""

import os
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest

from conerad_cli import invert, phantom
from tests import truth

pty = pytest.importorskip("pty")
HEAVY = {"matplotlib", "h5py", "nibabel", "tifffile", "imageio", "imagecodecs", "numba", "uproot"}


def test_a_pipeline(shell):
    shell("conerad phantom blobs --size 129 -o - | conerad forward - | conerad invert - | cat > x.npy")
    assert truth.error(np.load("x.npy"), phantom("blobs", 129)) < 0.005


def test_process_substitution(shell):
    shell("conerad invert <(cat data.npy) | cat > x.npy")
    assert np.array_equal(np.load("x.npy"), invert(np.load("data.npy")).image)


@pytest.mark.parametrize("form", ["png", "tif", "npz", "mat", "nii.gz", "csv"])
def test_every_format_goes_through_a_pipe(shell, form):
    np.save("blobs.npy", phantom("blobs", 24))
    out, _ = shell(
        f"conerad phantom blobs --size 24 -o - --format {form} | conerad compare - blobs.npy --max-error 1e-4"
    )
    assert "PSNR" in out


def test_empty_stdin(shell):
    assert "-o -" in shell("true | conerad invert -", status=2).err


def test_streams_that_were_never_open(shell):
    shell("conerad invert data.npy <&- >&- 2>&- && conerad compare data.recon.npy image.npy >&-")
    assert Path("data.recon.npy").exists()


def test_a_closed_pipe_ends_quietly(shell):
    assert shell("conerad phantom -o - | head -c 1 > first", status=141).err == ""


def test_a_failed_write_leaves_the_earlier_output(shell, folder):
    """A cap on the size of files stands in for a full disk."""
    Path("x.npy").write_text("earlier")
    before = set(folder.iterdir())
    assert "x.npy: it cannot be written" in shell("ulimit -f 4; conerad invert data.npy -o x.npy", status=2).err
    assert Path("x.npy").read_text() == "earlier" and set(folder.iterdir()) == before


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces this cap")
def test_a_memory_cap_is_respected(shell):
    assert "GB of memory" in shell("ulimit -v 4000000; conerad invert data.npy --size 16000", status=2).err


@pytest.fixture
def terminal():
    """The file descriptors of the screen and of the program's end."""
    screen, line = pty.openpty()
    yield screen, line
    os.close(screen)
    with suppress(OSError):
        os.close(line)


def test_binary_output_to_a_terminal_is_refused(terminal):
    done = subprocess.run(["conerad", "phantom", "-o", "-"], stdout=terminal[1], stderr=subprocess.PIPE, timeout=60)
    assert done.returncode == 2 and b"it is a terminal" in done.stderr


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_progress_shows_on_a_terminal_and_a_signal_ends_it_quietly(terminal, folder, number):
    (screen, line), before, shown = terminal, set(folder.iterdir()), b""
    command = ["conerad", "invert", "data.npy", "--method", "mlem", "--iterations", "1000000"]
    environment = os.environ | {"TERM": "xterm"}
    # A shell's background job inherits a SIGINT that is ignored.
    restore = {"preexec_fn": lambda: signal.signal(number, signal.SIG_DFL)}
    with subprocess.Popen(command, stderr=line, env=environment, **restore) as process:
        os.close(line)
        while b"Iterating" not in shown:
            shown += os.read(screen, 4096)
        process.send_signal(number)
        with suppress(OSError):  # how Linux says that the other end has closed
            while chunk := os.read(screen, 4096):
                shown += chunk
    assert process.returncode == (128 + number if number == signal.SIGTERM else -number)
    assert shown.rfind(b"\x1b[?25h") > shown.rfind(b"\x1b[?25l"), "the cursor is left hidden"
    assert b"Traceback" not in shown and set(folder.iterdir()) == before


def imported(shell, arguments):
    out, err = shell(f"python -X importtime -m conerad_cli {arguments}")
    return out, {line.rpartition("|")[2].strip() for line in err.splitlines()}


def test_help_has_examples_and_is_light(shell):
    out, modules = imported(shell, "invert --help")
    assert "conerad invert data.npy --lambda 0.015" in [line.strip() for line in out.splitlines()]
    assert "typer" in modules and not modules & (HEAVY | {"numpy", "scipy"})


def test_the_main_job_imports_only_what_it_uses(shell):
    _, modules = imported(shell, "invert data.npy --lambda 0.015")
    assert "numpy" in modules and not modules & (HEAVY | {"scipy"})
