"""Whatever is done to a file, its reader gives a recording or our own refusal: no other error, and no warning."""

import random
import re
import zipfile
from contextlib import suppress
from datetime import date

import edfio
import numpy as np
import pytest
import wfdb

from backend.base.errors import RefusedError
from devices.registry.importing import read_sheet
from devices.registry.spelled_dates import read_date
from processing.errors import InputError
from processing.formats import table
from processing.formats.cuff import read_cuff_table
from processing.formats.outline import outline_of
from processing.formats.reading import ReadOptions, open_recording
from processing.formats.writing import write_edf, write_wfdb
from processing.signals import ArraySource
from tests.devices.registry.test_importing import as_xlsx
from tests.inputs.kinds import clean

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
ROUNDS = [8, pytest.param(400, marks=pytest.mark.full)]
SAMPLES = np.round(np.array(clean().samples, dtype=float)[:2, :150], 2)
SOURCE = ArraySource([type(c)(c.name, c.role, c.unit, 50) for c in clean().channels[:2]], SAMPLES)
ODD_WORDS = [
    "",
    "0",
    "-1",
    "1",
    "99999999",
    "1e308",
    "1e-308",
    "nan",
    "inf",
    "-0",
    "0.000001",
    "1,5",
    "9:99:99",
    "x",
    "~",
    "²",
    "٣",
    '"',
    "\x00",
    "\n",
    "\r",
]
SHEET = [
    ["Serial", "Model", "Calibrated on"],
    ["AB-1", "Abdo 4", date(2025, 3, 4)],
    ["AB-2", "Abdo", "4 Mar 25"],
]


def damaged(sound, rng):
    raw = bytearray(sound)
    for _ in range(rng.choice([1, 1, 2, 4])):
        # Headers, and the list at an archive's end, are where damage does most.
        at = rng.choice([rng.randrange(1000), rng.randrange(len(raw) + 1), len(raw) - rng.randrange(200)])
        at, length = at % (len(raw) + 1), rng.choice([1, 1, 2, 8, 60])
        word = rng.choice(ODD_WORDS).encode()
        numbers = list(re.finditer(rb"-?\d[\d.]* *", raw[:1500]))
        match rng.randrange(9):
            case 0:
                raw[at : at + length] = rng.randbytes(length)
            case 1:
                del raw[at : at + length]
            case 2:
                del raw[at:]
            case 3:
                raw[at:at] = rng.choice([word, raw[max(at - length, 0) : at]])
            case 4 | 5 | 6 if numbers:
                found = rng.choice(numbers)
                raw[found.start() : found.end()] = word.ljust(len(found[0])) if b" " in found[0] else word
            case _:
                raw[at : at + len(word)] = word
    return bytes(raw)


def paused_edf(folder):
    write_edf(SOURCE, folder / "a.edf")
    raw = (folder / "a.edf").read_bytes()
    (folder / "a.edf").write_bytes(raw.replace(b"EDF+C", b"EDF+D").replace(b"+2\x14", b"+9\x14"))


def bdf(folder):
    edfio.Bdf([edfio.BdfSignal(own, 50, label="lead") for own in SAMPLES]).write(folder / "a.bdf")


def stored_as(storage):
    def make(folder):
        fmt = "80" if storage == "8" else storage
        wfdb.wrsamp("a", 50, ["uV"] * 2, ["abd1", "x"], SAMPLES.T, fmt=[fmt] * 2, write_dir=str(folder))
        (folder / "a.hea").write_text(
            (folder / "a.hea").read_text().replace(f".dat {fmt}", f".dat {storage}")
        )

    return make


def segments(folder):
    write_wfdb(SOURCE, folder / "b.hea")
    (folder / "a.hea").write_text("a/3 2 50 350 9:49:17 05/06/2020\nb 150\n~ 50\nb 150\n")


def text(titles, stamp, spell=str, encoding="utf-8"):
    rows = "".join(f"{stamp(n)}{one},{two}\n" for n, (one, two) in enumerate(SAMPLES.T))
    return lambda folder: (folder / "a.csv").write_bytes(spell(f"{titles}\n{rows}").encode(encoding))


def archive(folder):
    write_wfdb(SOURCE, folder / "a.hea")
    with zipfile.ZipFile(folder.parent / "a.zip", "w", zipfile.ZIP_DEFLATED) as packed:
        for file in list(folder.iterdir()):
            packed.write(file, f"запис/{file.name}")
            file.unlink()
    (folder.parent / "a.zip").rename(folder / "a.zip")


def read_recording(paths):
    question = outline_of(paths).question
    options = ReadOptions(50, {question.channel_names[0]: "ppg"}) if question else ReadOptions()
    with open_recording(paths, options) as recording:
        assert 0 < recording.duration_s < np.inf
        for index in range(len(recording.channels)):
            for start_s in (0, recording.duration_s - 4):
                assert not np.isinf(recording.read(index, start_s, start_s + 5)).any()


def read_cuff(paths):
    readings, _ = read_cuff_table(paths[0]).placed(60, None)
    assert all(each.systolic_mmhg > each.diastolic_mmhg for each in readings)


def read_units(paths):
    for _, cells in read_sheet(paths[0].read_bytes()).rows:
        read_date(cells.get("calibrated_on", ""), None)


def written(content):
    return lambda folder: (folder / "a").write_bytes(content)


READERS = {
    "EDF": (lambda folder: write_edf(SOURCE, folder / "a.edf"), read_recording),
    "EDF+D": (paused_edf, read_recording),
    "BDF": (bdf, read_recording),
    **{f"WFDB {storage}": (stored_as(storage), read_recording) for storage in ("8", "16", "212", "516")},
    "WFDB segments": (segments, read_recording),
    "CSV": (text("time (s),abd1 (uV),abd2", lambda n: f"{n / 50},"), read_recording),
    "CSV, by the clock": (
        text("at,abd1,abd2", lambda n: f"2026-03-05 09:49:{n / 50:05.2f},"),
        read_recording,
    ),
    "CSV, a logger's": (text("%fs = 50 Hz\nn,t,a,b", lambda n: f"{n % 64},{n // 5 / 10},"), read_recording),
    "CSV, bare": (
        text("", lambda n: "", lambda t: t.replace(",", ";").replace(".", ","), "utf-16"),
        read_recording,
    ),
    "zip": (archive, read_recording),
    "cuff": (written(b"time_s,systolic,diastolic\n30,118,74\n0:01:30,121,79\n200.5,130,85\n"), read_cuff),
    "units, CSV": (written("".join(",".join(map(str, row)) + "\n" for row in SHEET).encode()), read_units),
    "units, Excel": (written(as_xlsx(SHEET)), read_units),
}


@pytest.mark.parametrize("rounds", ROUNDS)
@pytest.mark.parametrize("name", READERS)
def test_a_damaged_file_is_read_or_refused(tmp_path, monkeypatch, name, rounds):
    monkeypatch.setattr(table, "HEAD_BYTES", 2000)  # So that they take the path of large tables.
    make, read = READERS[name]
    (folder := tmp_path / "upload").mkdir()
    make(folder)
    sound = {path: path.read_bytes() for path in sorted(folder.iterdir())}
    read(list(sound))

    for seed in range(rounds):
        rng = random.Random(seed)
        path = rng.choice(list(sound))
        path.write_bytes(damaged(sound[path], rng))
        try:
            with suppress(InputError, RefusedError):
                read(list(sound))
        except Exception as error:
            error.add_note(f"Seed {seed}")
            raise
        path.write_bytes(sound[path])
