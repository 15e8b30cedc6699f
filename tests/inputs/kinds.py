"""Recordings as people bring them, each made from one simulated recording, with the result that is right for it."""

import zipfile
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from functools import cache

import edfio
import numpy as np
from scipy.io import savemat

from devices.simulator.unit import SimulatedUnit
from processing.api import analyze_arrays
from processing.formats.writing import write_edf, write_wfdb
from processing.protocol.frames import encode_all
from processing.signals import ArraySource, Channel, Role
from processing.simulation.recording import simulate
from processing.simulation.scenario import Fetus, Rhythm, Scenario

RATE_HZ, DURATION_S, LEADS = 500, 24, 4
SCENARIO = Scenario(duration_s=DURATION_S, rate_hz=RATE_HZ, abdominal_leads=LEADS)
TIMES_S = np.arange(DURATION_S * RATE_HZ) / RATE_HZ
TITLES = "time (s)," + ",".join(f"Abdomen_{n} (uV)" for n in range(1, LEADS + 1))
HEADER_BYTES = 256 * (LEADS + 2)
SAME_WITHIN_S = 0.002
AWAY_S = 1.5
FOREIGN_NAME = "Шевченко"


@cache
def clean():
    return simulate(SCENARIO).source


@cache
def clean_beats_s():
    return analyze_arrays(clean().channels, clean().samples).fetal.beats_s


def same(result, *, lacking=(0, 0), shift_s=0):
    """The clean recording's beats, apart from those near ``lacking``, which may be followed by a pause."""
    start_s, end_s = lacking
    found, expected = np.array(result["fetal"]["beats_s"]), clean_beats_s()
    if end_s > start_s:
        expected = expected + shift_s * (expected > start_s)
        assert not ((found > start_s + SAME_WITHIN_S) & (found < end_s - SAME_WITHIN_S)).any()
        found = found[(found < start_s - AWAY_S) | (found > end_s + AWAY_S)]
        expected = expected[(expected < start_s - AWAY_S) | (expected > end_s + AWAY_S)]
    assert len(expected) > 25
    np.testing.assert_allclose(found, expected, atol=SAME_WITHIN_S, rtol=0)


def with_loss(start_s, end_s, shift_s=0):
    def check(result):
        same(result, lacking=(start_s, end_s), shift_s=shift_s)
        assert result["recording"]["duration_s"] == DURATION_S + shift_s
        assert result["fetal"]["signal_loss"] >= (end_s - start_s) / (DURATION_S + shift_s) - 0.001
        assert set(result["trace"]["bpm"][4 * start_s + 1 : 4 * end_s]) == {None}

    return check


def cut_at(end_s):
    def check(result):
        assert result["recording"]["duration_s"] == end_s
        same(result, lacking=(end_s, DURATION_S + 1))

    return check


def unread(reason):
    def check(result):
        fetal = result["fetal"]
        assert (fetal["status"], fetal["beats_s"], fetal["median_bpm"]) == ("not_found", [], None)
        assert reason in fetal["loss"][0]["reason"]
        assert fetal["loss"][0]["advice"]

    return check


def that_rate_or_none(bpm):
    def check(result):
        found_bpm = result["fetal"]["median_bpm"]
        assert found_bpm is None or abs(found_bpm - bpm) < 8

    return check


@dataclass(frozen=True)
class Kind:
    make: Callable
    """Writes the files into a folder. The first by name that is no ``.dat`` is the one to name."""
    check: Callable = same
    note: str = ""
    refusal: str = ""
    question: str = ""
    answer: dict = field(default_factory=dict)


def edf(*changes, source=clean):
    def make(folder):
        write_edf(source(), folder / "a.edf")
        raw = bytearray((folder / "a.edf").read_bytes())
        for change in changes:
            change(raw)
        (folder / "a.edf").write_bytes(raw)

    return make


def field_at(offset, value, width=8):
    def change(raw):
        raw[offset : offset + width] = value.ljust(width)

    return change


def paused(raw):
    record_bytes, signal_bytes = (len(raw) - HEADER_BYTES) // DURATION_S, 2 * LEADS * RATE_HZ
    raw[192:197] = b"EDF+D"
    for record in range(12, DURATION_S):
        at, stamp = HEADER_BYTES + record * record_bytes + signal_bytes, f"+{record + 30}\x14\x14".encode()
        raw[at : at + len(stamp)] = stamp


def cut_short(raw):
    del raw[-3 * (len(raw) - HEADER_BYTES) // DURATION_S + 100 :]


def decimal_commas(raw):
    for at in range(256 + 104 * (LEADS + 1), 256 + 120 * (LEADS + 1), 8):
        number = raw[at : at + 8].strip()
        raw[at : at + 8] = (number.replace(b".", b",") if b"." in number else number + b",0").ljust(8)


def named_in(encoding, name, unit):
    units = [field_at(256 + 96 * (LEADS + 1) + 8 * lead, unit.encode(encoding)) for lead in range(LEADS)]
    return edf(field_at(8, f"X F X {name}".encode(encoding), 80), *units)


def foreign_edf(record_s=1, labels=None, extra=()):
    def make(folder):
        names = labels or [channel.name for channel in clean().channels]
        signals = [
            edfio.EdfSignal(own.astype(float), RATE_HZ, label=name, physical_dimension="uV")
            for own, name in zip(clean().samples, names, strict=True)
        ]
        edfio.Edf([*signals, *extra], data_record_duration=record_s).write(folder / "a.edf")

    return make


def own_rates(result):
    same(result)
    assert [channel["rate_hz"] for channel in result["recording"]["channels"]] == [RATE_HZ] * LEADS + [4]


def wfdb(old="", new="", *, keep_s=DURATION_S, source=clean):
    def make(folder):
        write_wfdb(source(), folder / "a.hea")
        (folder / "a.hea").write_text((folder / "a.hea").read_text().replace(old, new))
        kept = (folder / "a.dat").read_bytes()
        (folder / "a.dat").write_bytes(kept[: len(kept) * keep_s // DURATION_S + 3])
        if not keep_s:
            (folder / "a.dat").unlink()

    return make


def in_segments(folder):
    for name, part in zip("bc", np.split(np.array(clean().samples), 2, axis=1), strict=True):
        write_wfdb(replace(clean(), samples=part), folder / f"{name}.hea")
    half = len(TIMES_S) // 2
    (folder / "a.hea").write_text(f"a/2 {LEADS} {RATE_HZ} {2 * half}\nb {half}\nc {half}\n")


def elsewhere(folder):
    wfdb("a.dat", "../a.dat")(folder)
    (folder / "a.dat").rename(folder.parent / "a.dat")


def frames(folder):
    sent = dict.fromkeys(each.frame for each in SimulatedUnit(clean()).frames())
    (folder / "stream.frames").write_bytes(encode_all(sent))


def matlab(folder):
    savemat(
        folder / "a.mat",
        {"fs": RATE_HZ} | {c.name: own for c, own in zip(clean().channels, clean().samples, strict=True)},
    )


def archive(folder):
    write_wfdb(clean(), folder / "a.hea")
    loose = list(folder.iterdir())
    with zipfile.ZipFile(folder / "a.zip", "w", zipfile.ZIP_DEFLATED) as packed:
        for file in loose:
            packed.write(file, f"export/{file.name}")
            packed.writestr(f"__MACOSX/export/._{file.name}", b"\0\5\26\7")
            file.unlink()


def table(spell=str, *, titles=TITLES, stamp="{:.3f}".format, times_s=TIMES_S, hole=None, encoding="utf-8"):
    def make(folder):
        samples = np.array(clean().samples, dtype=float)
        if hole:
            samples[hole] = np.nan
        rows = [
            (f"{stamp(time_s)}," if stamp else "") + ",".join(f"{v:.2f}" for v in row)
            for time_s, row in zip(times_s, samples.T, strict=True)
        ]
        (folder / "a.csv").write_bytes(
            spell("\n".join([titles] * bool(titles) + rows) + "\n").encode(encoding)
        )

    return make


def european(text, delimiter=";"):
    return text.replace(",", delimiter).replace(".", ",").replace("\n", "\r\n")


def time_of_day(time_s):
    return f"{datetime.fromisoformat('2026-03-05 23:59:50') + timedelta(seconds=time_s):%H:%M:%S.%f}"[:-3]


def arrivals_s():
    late_s = np.random.default_rng(0).exponential(0.008, len(TIMES_S) // 20)
    return np.repeat(np.maximum.accumulate(TIMES_S[19::20] + late_s), 20)


def lossy(text):
    lines = text.splitlines(keepends=True)
    return "".join(lines[:2001] + lines[1951:5001] + lines[6001:])


def leads(change):
    return edf(source=lambda: replace(clean(), samples=change(np.array(clean().samples))))


def fetus_at(bpm):
    return edf(source=lambda: simulate(replace(SCENARIO, fetus=Fetus(Rhythm(baseline_bpm=bpm)))).source)


def rate_series():
    return ArraySource(
        [Channel("Abdomen_1", Role.ABDOMINAL, "uV", 4)], [140 + 5 * np.sin(np.arange(2400) / 40)]
    )


BARE_TITLES = ",".join(channel.name for channel in clean().channels)
ALL_ABDOMINAL = {f"ch{n}": "abdominal" for n in range(1, LEADS + 1)}
HUM = 80 * np.sin(2 * np.pi * 50 * TIMES_S + np.arange(LEADS)[:, None])
IN_PACKETS = {  # Unix time has a zone, unlike most recorders' clocks.
    "titles": TITLES.replace("time (s)", "timestamp"),
    "stamp": lambda time_s: f"{1_797_760_800_000 + round(time_s * RATE_HZ) // 50 * 100}",
}
KINDS = {
    "paused": Kind(edf(paused), with_loss(12, 42, shift_s=30), "gap of 30 s"),
    "not closed": Kind(edf(field_at(236, b"-1")), note="not closed"),
    "power cut, EDF": Kind(edf(cut_short), cut_at(21), "21 s of 24 s"),
    "power cut, WFDB": Kind(wfdb(keep_s=20), cut_at(20), "20 s of 24 s"),
    "records of 2 s": Kind(foreign_edf(2)),
    "records of 0.5 s": Kind(foreign_edf(0.5)),
    "decimal commas in a header": Kind(edf(decimal_commas), note="Commas in the header"),
    "Latin-1 in a header": Kind(named_in("latin-1", "Müller", "µV")),
    "Windows-1251 in a header": Kind(named_in("cp1251", FOREIGN_NAME, "мкВ")),
    "odd header date": Kind(wfdb(" 12000\n", " 12000 05-May-2020 09:49:17\n"), note="when this was recorded"),
    "mixed rates": Kind(
        foreign_edf(extra=[edfio.EdfSignal(np.arange(96.0) % 9, 4, label="TOCO")]), own_rates
    ),
    "repeated labels": Kind(foreign_edf(labels=["Abdomen"] * LEADS), note="repeated"),
    "segments": Kind(in_segments),
    "semicolons, decimal commas and a BOM": Kind(table(european, encoding="utf-8-sig")),
    "tabs in UTF-16": Kind(table(lambda text: european(text, "\t"), encoding="utf-16")),
    "a title, a units row and blank rows": Kind(
        table(
            lambda text: text.replace("\n10.000", "\n,,,,\n\n10.000"),
            titles=f"Home recording,,,,\n\nTIME,{BARE_TITLES.upper()}\ns,µV,µV,µV,µV",
        ),
    ),
    "time in ms": Kind(table(titles=TITLES.replace("(s)", "(ms)"), stamp=lambda s: f"{1000 * s:.0f}")),
    "time by the clock": Kind(table(titles=TITLES.replace(" (s)", ""), stamp=time_of_day)),
    "commas between and within numbers": Kind(
        table(lambda text: text.replace(".", ",")), refusal="commas both"
    ),
    "logger": Kind(
        table(titles=f"%Logger 5\n%Sample Rate = 500 Hz\n{TITLES}", times_s=arrivals_s()),
        note="evenly spaced",
    ),
    "packets lost and repeated": Kind(table(lossy, **IN_PACKETS), with_loss(10, 12), "sent twice"),
    "titles that change": Kind(
        table(lambda text: text.replace("\n10.000", f"\n{TITLES.replace('_1', '_5')}\n10.000")),
        refusal="changes the titles",
    ),
    "no time column": Kind(
        table(titles=BARE_TITLES, stamp=None), question="Give the rate", answer={"rate_hz": 500}
    ),
    "bare columns": Kind(
        table(titles="", stamp=None),
        question="Give the rate",
        answer={"rate_hz": 500, "roles": ALL_ABDOMINAL},
    ),
    "one NaN": Kind(table(hole=np.s_[1, 6000]), lambda result: same(result, lacking=(12, 12.002)), "missing"),
    "five empty seconds": Kind(
        table(lambda text: text.replace("nan", ""), hole=np.s_[:, 5000:7500]), with_loss(10, 15), "missing"
    ),
    "one lead inverted": Kind(leads(lambda samples: samples * [[1], [-1], [1], [1]])),
    "all leads inverted": Kind(leads(lambda samples: -samples)),
    "leads in another order": Kind(leads(lambda samples: samples[[2, 0, 3, 1]])),
    "mains hum": Kind(leads(lambda _: HUM), unread("could not be read")),
    "one second": Kind(leads(lambda samples: samples[:, :RATE_HZ]), unread("too short")),
    "a fetus at 240": Kind(fetus_at(240), that_rate_or_none(240)),
    "a fetus at 70": Kind(fetus_at(70), that_rate_or_none(70)),
    "a rate series": Kind(edf(source=rate_series), refusal="looks like a heart rate trace"),
    "a header alone": Kind(wfdb(keep_s=0), refusal="a.dat, which is missing"),
    "a header naming a file elsewhere": Kind(elsewhere, refusal="a.dat, which is missing"),
    "archive": Kind(archive),
    "a unit's frames": Kind(frames),
    "frames with no opening": Kind(
        lambda folder: (folder / "stream.frames").write_bytes(b"\0\2\1\0"), refusal="does not begin with"
    ),
    "MATLAB": Kind(matlab),
}


def files_of(kind, tmp_path):
    (folder := tmp_path / "upload").mkdir()
    kind.make(folder)
    return sorted(folder.iterdir(), key=lambda path: (path.suffix == ".dat", path.name))


def assert_right(kind, result):
    kind.check(result)
    assert kind.note in " ".join(result["notes"])
