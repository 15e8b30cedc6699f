"""What loggers, scripts and spreadsheets do to a table, past the spelling of its numbers."""

from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from processing.errors import NeedsInputError
from processing.formats import table_rows
from processing.signals import Role
from tests.processing.formats.cast import RATE_HZ, Read, clean, refusal

SAMPLES = clean().samples[:, : 4 * RATE_HZ]
SPRING, AUTUMN = "2026-03-29 00:59:58Z", "2026-10-25 00:59:58Z"


@pytest.fixture
def save(tmp_path):
    def write(titles="time,abd1,abd2", stamp="{:.3f}".format, spell=str):
        rows = [
            (f"{stamp(number / RATE_HZ)}," if stamp else "") + f"{one:.2f},{two:.2f}"
            for number, (one, two) in enumerate(SAMPLES.T)
        ]
        (tmp_path / "a.csv").write_text(spell("\n".join([titles, *rows]) + "\n"), encoding="utf-8")
        return tmp_path / "a.csv"

    return write


def in_kyiv(start, form):
    def stamp(time_s):
        moment = datetime.fromisoformat(start) + timedelta(seconds=time_s)
        return moment.astimezone(ZoneInfo("Europe/Kyiv")).strftime(form)

    return stamp


@pytest.mark.parametrize("start", [SPRING, AUTUMN])
@pytest.mark.parametrize("form", ["%Y-%m-%dT%H:%M:%S.%f%z", "%d.%m.%Y %H:%M:%S.%f", "%H:%M:%S.%f"])
def test_a_change_of_the_clocks_is_neither_a_gap_nor_a_step_back(save, start, form):
    read = Read(save(stamp=in_kyiv(start, form)))

    read.assert_holds(SAMPLES)
    assert ("change of the clocks" in read.notes) == ("%z" not in form)


def test_a_long_pause_over_midnight_is_measured_by_the_dates(save):
    stamp = in_kyiv("2026-05-01 16:00Z", "%d-%b-%Y %H:%M:%S.%f")

    read = Read(save(stamp=lambda time_s: stamp(time_s + 20_000 * (time_s >= 2))))

    assert (read.duration_s, read.started_at) == (20_004, datetime.fromisoformat("2026-05-01 19:00"))


@pytest.mark.parametrize(
    ("title", "stamp"),
    [
        ("time [0.1 ms]", lambda s: f"{s * 1e4:.0f}"),
        ("time (h)", lambda s: f"{s / 3600:.10f}"),
        ("time", lambda s: f"{45720.4 + s / 86400:.10f}"),
        ("time", lambda s: f"10:00:{int(s):02}:{round(s % 1 * 1000):03}"),
        ("time", lambda s: f"0 days 00:00:{s:09.6f}"),
        ("millis", lambda s: (64_000 + round(s * 1e3)) % 2**16),
        ("micros", lambda s: (round(s * 1e6) - 2_000_000) % 2**32),
    ],
)
def test_time_in_a_programs_own_way_gives_the_true_rate(save, title, stamp):
    Read(save(f"{title},abd1,abd2", stamp)).assert_holds(SAMPLES)


@pytest.mark.parametrize("comment", ["fs=2.5e2", "Sample interval: 4 ms", "250 samples per second"])
def test_a_rate_may_be_stated_in_other_words(save, comment):
    Read(save(f"# {comment}\nabd1,abd2", None)).assert_holds(SAMPLES)


@pytest.mark.parametrize(
    "comment",
    [
        "Accelerometer sampling rate: 50 Hz",
        "Sampling rate 1000 Hz, resampled to 250 Hz",
        "Sample rate: 1.000 Hz",
    ],
)
def test_a_stated_rate_that_may_not_be_these_samples_is_asked_for(save, comment):
    refusal(save(f"# {comment}\nabd1,abd2", None), "Give the rate", NeedsInputError)


@pytest.mark.parametrize(
    "spell",
    [
        lambda text: "".join(f'"{line}"\n' for line in text.splitlines()),
        lambda text: text.replace("\n", ";;;\n"),
        lambda text: text.replace("abd2\n", "abd2\n(sec),(a.u.),(my units)\n"),
        lambda text: text.replace("time,abd1,abd2", "time （s）,abd 1 （u V）,abd 2 （uV）"),
        lambda text: text.replace("time,abd1,abd2", "Time (s),Abdomen 1,Abdomen 2").replace(",", "   "),
    ],
)
def test_a_table_that_was_saved_again_keeps_its_leads(save, spell):
    read = Read(save(spell=spell))

    read.assert_holds(SAMPLES)
    assert read.roles == [Role.ABDOMINAL] * 2


def test_neither_numbers_for_titles_nor_a_total_is_a_sample(save):
    path = save("0,1", None, lambda text: f"{text}Total,1234.5\n")

    Read(path, rate_hz=RATE_HZ, roles={"ch1": Role.ABDOMINAL}).assert_holds(SAMPLES)


def test_a_table_that_just_fills_a_spreadsheet_is_doubted(save, monkeypatch):
    monkeypatch.setattr(table_rows, "SPREADSHEET_ROWS", SAMPLES.shape[1] + 1)

    assert "may have been cut off" in Read(save()).notes


def rows_of(text):
    return [line.split(",") for line in text.splitlines()]


@pytest.mark.parametrize(
    ("spell", "cause"),
    [
        (lambda text: "\n".join(map(",".join, zip(*rows_of(text), strict=True))), "each lead along a row"),
        (
            lambda text: (
                "time,channel,ECG\n" + "".join(f"{t},1,{a}\n{t},2,{b}\n" for t, a, b in rows_of(text)[1:])
            ),
            "take the leads in turn",
        ),
        (lambda text: "".join(f"{t},{a},{b}uV\n" for t, a, b in rows_of(text)), "cells of a.csv hold units"),
    ],
)
def test_a_table_of_another_shape_is_refused_and_not_misread(save, spell, cause):
    refusal(save(spell=spell), cause)
