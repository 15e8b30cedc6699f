from datetime import datetime, timedelta

import numpy as np
import pytest

from processing.errors import InputError, LimitError, NeedsInputError
from processing.formats import table
from processing.formats.writing import write_csv
from processing.signals import Role
from tests.processing.formats.cast import NAMES, RATE_HZ, Read, clean, refusal, with_gap

TIMES_S = np.arange(clean().samples.shape[1]) / RATE_HZ
TITLES = "time (s),Abdomen_1,Abdomen_2"
NEAR_MIDNIGHT = datetime.fromisoformat("2024-05-06 23:59:50")


@pytest.fixture(autouse=True)
def short_head(monkeypatch):
    """Make these small tables take the path of large ones."""
    monkeypatch.setattr(table, "HEAD_BYTES", 60_000)


@pytest.fixture
def save(tmp_path):
    def write(text, encoding="utf-8"):
        (tmp_path / "a.csv").write_bytes(text.encode(encoding))
        return tmp_path / "a.csv"

    return write


def text(titles=TITLES, stamp="{:.3f}".format, times_s=TIMES_S, samples=None):
    samples = clean().samples if samples is None else samples
    rows = [
        (f"{stamp(time_s)}," if stamp else "") + f"{one:.2f},{two:.2f}"
        for time_s, (one, two) in zip(times_s, samples.T, strict=True)
    ]
    return "\n".join([titles] * bool(titles) + rows) + "\n"


def of_day(form):
    return lambda time_s: (NEAR_MIDNIGHT + timedelta(seconds=time_s)).strftime(form)


def quoted(table, mark='"'):
    return "\n".join(",".join(mark + cell + mark for cell in line.split(",")) for line in table.splitlines())


def test_a_written_table_reads_back(tmp_path):
    write_csv(clean(), tmp_path / "a.csv")

    read = Read(tmp_path / "a.csv")

    read.assert_holds()
    assert (read.channels, read.notes) == (clean().channels, "")


SPELLINGS = {
    "semicolons and decimal commas": lambda t: t.replace(",", ";").replace(".", ","),
    "tabs and decimal commas": lambda t: t.replace(",", "\t").replace(".", ","),
    "spaces": lambda t: t.replace(",", "   "),
    "spaces and decimal commas": lambda t: t.replace(",", " ").replace(".", ","),
    "spaces after commas": lambda t: t.replace(",", ", "),
    "quoted decimal commas": lambda t: quoted(t).replace(".", ","),
    "single quotes": lambda t: quoted(t, "'"),
    "Windows line ends": lambda t: t.replace("\n", "\r\n"),
    "old Mac line ends": lambda t: t.replace("\n", "\r"),
    "a blank line after each": lambda t: t.replace("\n", "\n\n"),
    "a delimiter ends each line": lambda t: t.replace("\n", ",\n"),
    "a title and blank rows": lambda t: "Home recording 12,,\n,,\n" + t + ",,\n,,\n",
    "a footer": lambda t: t + "End of export\n",
    "a separator hint": lambda t: "sep=;\n" + t.replace(",", ";"),
    "titles in a comment": lambda t: "# " + t,
    "a units row": lambda t: t.replace(TITLES, "Time,Abdomen_1,Abdomen_2\ns,µV,µV"),
    "a column of words": lambda t: t.replace("\n", ",ok\n"),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_a_spreadsheets_spelling_changes_nothing(save, spelling):
    read = Read(save(SPELLINGS[spelling](text())))

    read.assert_holds()
    assert read.names == NAMES


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_any_common_encoding_is_read(save, encoding):
    read = Read(save(text("TIME [S],ABDOMEN 1 [µV],ABDOMEN 2 [µV]"), encoding))

    read.assert_holds()
    assert [(channel.role, channel.unit) for channel in read.channels] == [(Role.ABDOMINAL, "uV")] * 2


@pytest.mark.parametrize(
    ("title", "stamp"),
    [
        ("t", "{:.3f}".format),
        ("", "{:.3f}".format),
        ("time_ms", lambda s: f"{s * 1000:.0f}"),
        ("time", lambda s: f"{s * 1000:.0f}"),
        ("Time (µs)", lambda s: f"{s * 1e6:.0f}"),
        ("timestamp", lambda s: f"{1.7e9 + s:.3f}"),
        ("timestamp", lambda s: f"{1.7e12 + s * 1000:.0f}"),
        ("Elapsed time", lambda s: f"{int(s // 60)}:{s % 60:06.3f}"),
        ("clock", of_day("%H:%M:%S.%f")),
        ("when", of_day("%d/%m/%Y %I:%M:%S.%f %p")),
        ("sample,time", lambda s: f"{s * RATE_HZ:.0f},{s:.3f}"),
    ],
)
def test_time_may_be_written_in_any_usual_way(save, title, stamp):
    Read(save(text(f"{title},abd1,abd2", stamp))).assert_holds()


@pytest.mark.parametrize(
    ("title", "stamp"),
    [("time", lambda s: f"{40_000 + s:.3f}"), ("micros", lambda s: f"{1.7e9 + s * 1e6:.0f}")],
)
def test_a_timer_that_looks_like_a_date_gives_no_start(save, title, stamp):
    assert Read(save(text(f"{title},abd1,abd2", stamp))).started_at is None


def test_iso_times_give_the_start(save):
    read = Read(save(text("time,abd1,abd2", of_day("%Y-%m-%dT%H:%M:%S.%f"))))

    read.assert_holds()
    assert read.started_at == NEAR_MIDNIGHT


@pytest.mark.parametrize("rate_hz", [256, 360, 450, 512, 750, 999, 1024, 2048])
def test_times_rounded_to_milliseconds_give_the_true_rate_and_no_gaps(save, rate_hz):
    Read(save(text(times_s=TIMES_S * RATE_HZ / rate_hz))).assert_holds(rate_hz=rate_hz)


def arrivals_s(bunch, times_s=TIMES_S):
    """Return the stamps of a logger that gets its samples in packets, late by chance and once by a stall."""
    sent_s = times_s[bunch - 1 :: bunch]
    late_s = np.random.default_rng(0).exponential(0.008, len(sent_s))
    late_s[len(late_s) // 3] = 0.9
    return np.repeat(np.maximum.accumulate(sent_s + late_s), bunch)


@pytest.mark.parametrize("bunch", [1, 10, 125])
@pytest.mark.parametrize("comments", ["%Logger 5\n%Sample Rate = 250 Hz\n", "# fs: 0,25 kHz\n", ""])
def test_arrival_times_that_bunch_make_no_false_gaps(save, bunch, comments):
    read = Read(save(comments + text(times_s=arrivals_s(bunch))))

    read.assert_holds()
    assert "evenly spaced at 250 Hz" in read.notes


@pytest.mark.parametrize("bunch", [0, 1, 10])
def test_rows_that_were_lost_leave_a_gap(save, bunch):
    times_s = TIMES_S + 5 * (TIMES_S >= 25)

    read = Read(save(text(times_s=arrivals_s(bunch, times_s) if bunch else times_s)))

    assert read.channels[0].rate_hz == RATE_HZ
    assert np.isnan(read.samples[0]).sum() == pytest.approx(5 * RATE_HZ, abs=3 if bunch else 0)
    np.testing.assert_allclose(read.samples[0][: 25 * RATE_HZ], clean().samples[0, : 25 * RATE_HZ])
    assert "at 00:25" in read.notes


def test_rows_stamped_as_each_packet_is_unpacked_make_no_false_gaps(save):
    times_s = np.repeat(TIMES_S[124::125], 125) + np.tile(np.arange(125) * 2e-5, len(TIMES_S) // 125)

    Read(save(text(stamp="{:.6f}".format, times_s=times_s))).assert_holds()


def test_single_rows_lost_here_and_there_do_not_pass_for_a_lower_rate(save):
    kept = np.random.default_rng(0).random(len(TIMES_S)) > 0.03
    kept[[0, -1]] = True

    read = Read(save(text(times_s=TIMES_S[kept], samples=clean().samples[:, kept])))

    read.assert_holds(np.where(kept, clean().samples, np.nan))


def test_a_counter_that_overflows_shows_lost_rows(save):
    counts = np.arange(len(TIMES_S)) + 50 * (TIMES_S >= 10)
    path = save(text("Sample Index,abd1,abd2", lambda count: str(count % 256), counts))

    refusal(path, "Give the rate", NeedsInputError)
    Read(path, rate_hz=RATE_HZ).assert_holds(with_gap(10, 0.2))


def test_a_stated_rate_that_the_times_contradict_is_questioned(save):
    path = save("%Sample Rate = 500 Hz\n" + text(times_s=arrivals_s(10)))

    assert refusal(path, "given as 500 Hz, but the time column shows 2[45]", NeedsInputError).needs_rate
    Read(path, rate_hz=RATE_HZ).assert_holds()


@pytest.mark.parametrize(
    ("times_s", "cause"),
    [
        (TIMES_S % 30, "backwards at sample 7501"),
        (TIMES_S[::-1], "backwards"),
        (np.where(TIMES_S < 20, TIMES_S, 20 + (TIMES_S - 20) * 1.25), "not evenly spaced"),
        (np.where(TIMES_S < 20, TIMES_S, 20 + (TIMES_S - 20) * 2), "not evenly spaced"),
    ],
)
def test_times_that_fit_no_steady_rate_are_refused(save, times_s, cause):
    with pytest.raises(InputError, match=cause):
        Read(save(text(times_s=times_s)))


def test_a_time_column_that_counts_in_ones_is_not_guessed_at(save):
    path = save(text("time,abd1,abd2", lambda s: f"{s * RATE_HZ:.0f}"))

    refusal(path, "names no unit", NeedsInputError)
    Read(path, rate_hz=RATE_HZ).assert_holds()


def test_bare_columns_ask_for_the_rate_and_then_the_roles(save):
    path = save(text("", None))

    error = refusal(path, "Give the rate", NeedsInputError)
    assert (error.needs_rate, error.channel_names) == (True, ("ch1", "ch2"))
    assert not refusal(path, "Give each lead its role", NeedsInputError, rate_hz=RATE_HZ).needs_rate
    Read(path, rate_hz=RATE_HZ, roles={"ch1": Role.ABDOMINAL}).assert_holds()


@pytest.mark.parametrize("mark", ["NaN", "", "-", "#N/A"])
@pytest.mark.parametrize("timed", [True, False])
@pytest.mark.parametrize("at_s", [0, 20])
def test_holes_keep_their_place(save, mark, timed, at_s):
    samples = with_gap(at_s, 5)
    samples[0, 9000] = np.nan
    times_s = np.arange(samples.shape[1]) / RATE_HZ
    table = text(times_s=times_s, samples=samples) if timed else text("abd1,abd2", None, times_s, samples)

    read = Read(save(table.replace("nan", mark)), rate_hz=RATE_HZ)

    read.assert_holds(samples)
    assert "missing samples: 1251" in read.notes


def test_one_column_with_decimal_commas_is_one_lead(save):
    path = save("abd1\n" + "".join(f"{value:.2f}\n" for value in clean().samples[0]).replace(".", ","))

    Read(path, rate_hz=RATE_HZ).assert_holds(clean().samples[:1])


def test_a_blank_line_in_a_single_column_is_a_missing_sample(save):
    samples = clean().samples[:1].copy()
    samples[0, 5000] = np.nan
    path = save("abd1\n" + "".join(f"{value:.2f}\n" for value in samples[0]).replace("nan", ""))

    Read(path, rate_hz=RATE_HZ).assert_holds(samples)


def test_one_signal_may_lie_along_one_line(save):
    path = save("\t".join(f"{value:.2f}" for value in clean().samples[0, :2100]) + "\t")

    Read(path, rate_hz=RATE_HZ, roles={"ch1": Role.PPG}).assert_holds(clean().samples[:1, :2100])


def test_a_spoilt_cell_and_a_cut_last_line_are_missing_and_named(save):
    lines = text().splitlines()
    lines[7001] = "28.000,oops," + lines[7001].split(",")[2]
    lines[-1] = lines[-1][:8]
    expected = clean().samples.copy()
    expected[0, 7000] = expected[:, -1] = np.nan

    read = Read(save("\n".join(lines)))

    read.assert_holds(expected)
    assert "line 7002 (“oops”)" in read.notes


def test_thousands_marks_are_read_when_the_decimal_mark_is_plain(save):
    path = save("abd1;abd2\n" + "1.234,5;12\n-7,25;2.000\n" * 50)

    Read(path, rate_hz=RATE_HZ).assert_holds(np.tile([[1234.5, -7.25], [12, 2000]], 50))


@pytest.mark.parametrize(
    ("table", "kind", "cause"),
    [
        ("abd1;abd2\n" + "1,234;12\n987;14\n" * 50, InputError, "“1,234” could hold"),
        (text().replace(".", ","), InputError, "as many columns"),
        (text().replace("\n0.400,", "\n0.400,1,"), InputError, "Line 102"),
        ("abd1,abd2\n" + "1.5,2.5\n1.5,2.5\n3.5,(1.5)\n" * 50, InputError, r"line 4 \(“\(1.5\)”\)"),
        (TITLES + "\n", InputError, "No table of numbers"),
        ("Dear doctor,\nhere is my recording of 5 May.\n", InputError, "No table of numbers"),
        ("PK\3\4\0\0", InputError, "not a text table"),
        ("time\n0\n0.004\n0.008\n", InputError, "no signals"),
        ((",".join(["1.5"] * 65) + "\n") * 9, LimitError, "64 channels"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_table_that_cannot_be_trusted_is_refused_with_its_cause(save, table, kind, cause):
    refusal(save(table), cause, kind, rate_hz=RATE_HZ)


def test_a_rate_series_offered_as_ecg_is_called_what_it_is(save):
    path = save(text("time,abd1,abd2", times_s=TIMES_S * RATE_HZ / 4))

    refusal(path, "looks like a heart rate trace")
    assert Read(path, roles={"abd1": Role.FHR}).roles == [Role.FHR, Role.IGNORE]


def test_a_table_far_past_the_longest_recording_is_refused_from_its_first_rows(save):
    refusal(save(text("FHR,UC", None)), "48 hours", LimitError, rate_hz=0.02)
