"""Past a limit the refusal names it, in a process that has too little memory and time to read such a file."""

import os
import resource
import subprocess
import sys
import zipfile
from dataclasses import replace

import numpy as np
import pytest

from tests.inputs.kinds import DURATION_S, HEADER_BYTES, LEADS, RATE_HZ, clean, edf, field_at, wfdb

MEMORY_BYTES, CPU_S = 700 * 2**20, 15
GIB = 2**30
HOURS, CHANNELS, RATE, SIZE = (f"limit is {each}" for each in ("48 hours", "64 channels", "10 kHz", "2 GiB"))


def grown(make, name, size_bytes):
    """The file is sparse, so it costs no room."""

    def make_grown(folder):
        make(folder)
        os.truncate(folder / name, size_bytes)

    return make_grown


def text(name, content):
    return lambda folder: (folder / name).write_text(content())


def with_a_hole():
    """Its annotation leaves each record room for a long onset."""
    samples = np.array(clean().samples)
    samples[0, 0] = np.nan
    return replace(clean(), samples=samples)


def resumed_after_49_hours(raw):
    at = len(raw) - (len(raw) - HEADER_BYTES) // DURATION_S + 2 * LEADS * RATE_HZ
    raw[192:197], raw[at : at + 8] = b"EDF+D", b"+177000\x14"


def archive(names, declared_bytes=None):
    def make(folder):
        with zipfile.ZipFile(folder / "a.zip", "w", zipfile.ZIP_DEFLATED) as packed:
            for name in names:
                packed.writestr(name, "1,2\n")
                packed.getinfo(name).file_size = declared_bytes or 4

    return make


def vast_gap(folder):
    (folder / "a.hea").write_text("a/2 4 10000 1600000010\nb 10\n~ 1600000000\n")
    (folder / "b.hea").write_text("b 4 10000 10\n" + "b.dat 16 1/uV 16 0 0 0 0 abd\n" * 4)
    (folder / "b.dat").write_bytes(bytes(80))


CASES = {
    "EDF, 49 hours promised": (edf(field_at(236, b"176400")), HOURS),
    "EDF, not closed, 49 hours held": (grown(edf(field_at(236, b"-1")), "a.edf", 4030 * 177_000), HOURS),
    "EDF, a pause of 49 hours": (edf(resumed_after_49_hours, source=with_a_hole), HOURS),
    "EDF, 9999 channels": (
        edf(field_at(252, b"9999", 4), lambda raw: raw.__delitem__(slice(9999, None))),
        CHANNELS,
    ),
    "EDF, 50 kHz": (edf(field_at(244, b"0.01")), RATE),
    "EDF, 3 GiB promised": (edf(field_at(244, b"0.1"), field_at(236, b"900000")), SIZE),
    "EDF, 3 GiB held": (grown(edf(), "a.edf", 3 * GIB), SIZE),
    "WFDB, 49 hours promised": (wfdb(" 12000\n", " 88200000\n"), HOURS),
    "WFDB, a million channels": (wfdb("a 4 ", "a 1000000 "), CHANNELS),
    "WFDB, a million samples a frame": (wfdb(".dat 16 ", ".dat 16x1000000 "), RATE),
    "WFDB, 3 GiB held": (grown(wfdb(), "a.dat", 3 * GIB), SIZE),
    "WFDB, a vast gap": (vast_gap, "limit of 2 GiB"),
    "CSV, 49 hours": (text("a.csv", lambda: "# fs=4\nFHR\n" + "140\n" * 4 * 3600 * 49), HOURS),
    "CSV, a pause of 49 hours": (
        text(
            "a.csv", lambda: "time (s),FHR\n" + "".join(f"{n + 177_000 * (n > 50)},140\n" for n in range(99))
        ),
        HOURS,
    ),
    "CSV, 300 columns": (text("a.csv", lambda: (",".join(["1.5"] * 300) + "\n") * 2000), CHANNELS),
    "CSV, 20 kHz": (
        text("a.csv", lambda: "time,abd\n" + "".join(f"{n / 2e4},1\n" for n in range(999))),
        RATE,
    ),
    "CSV, 3 GiB": (grown(text("a.csv", lambda: "1,2\n"), "a.csv", 3 * GIB), SIZE),
    "zip, 3 GiB unpacked": (archive(["a.csv"], 3 * GIB), SIZE),
    "zip, 1001 files": (archive([f"{n}.csv" for n in range(1001)]), "limit of 1000 files"),
}


def capped():
    resource.setrlimit(resource.RLIMIT_AS, (MEMORY_BYTES, MEMORY_BYTES))
    resource.setrlimit(resource.RLIMIT_CPU, (CPU_S, CPU_S))


def made(folder):
    """Return the file to name for each case."""
    paths = {}
    for number, (name, (make, _)) in enumerate(CASES.items()):
        (own := folder / str(number)).mkdir()
        make(own)
        paths[name] = next(path for path in sorted(own.iterdir()) if path.suffix != ".dat")
    return paths


@pytest.fixture(scope="module")
def refusals(tmp_path_factory):
    paths = made(tmp_path_factory.mktemp("limits"))
    run = subprocess.run(
        [sys.executable, "-m", "duocor.cli", "analyze", *paths.values()],
        capture_output=True,
        text=True,
        preexec_fn=capped,
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
        check=False,
    )
    for path in paths.values():
        for file in path.parent.iterdir():
            file.unlink()  # Whatever copies this folder may not know a sparse file.
    assert run.returncode == 2, run.stderr
    by_path = dict(line.split(": ", 1) for line in run.stderr.splitlines() if ": " in line)
    return {name: by_path.get(str(path)) for name, path in paths.items()}


@pytest.mark.parametrize("name", CASES)
def test_the_refusal_names_the_limit(refusals, name):
    assert CASES[name][1] in refusals[name]
