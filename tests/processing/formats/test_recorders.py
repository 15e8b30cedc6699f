"""Tables as their makers head them. The layouts are the makers'; every sample is simulated."""

import json
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from processing.errors import NeedsInputError
from processing.formats.outline import outline_of
from processing.signals import Role
from tests.processing.formats.cast import Read, clean, refusal

LEAD, OTHER = clean().samples[:, :1500]
COUNTS = np.round(LEAD) + 500
START = datetime(2026, 12, 20, 10, tzinfo=UTC)


@pytest.fixture
def save(tmp_path):
    def write(*parts, name="a.csv"):
        lines = [line for part in parts for line in ([part] if isinstance(part, str) else part)]
        (tmp_path / name).write_text("\n".join(lines) + "\n", encoding="utf-8")
        return tmp_path / name

    return write


def used(read):
    """Return the role, unit and rate of each channel that is analysed, and their samples."""
    own = [pair for pair in zip(read.channels, read.samples, strict=True) if pair[0].role is not Role.IGNORE]
    return [(c.role, c.unit, c.rate_hz) for c, _ in own], np.array([samples for _, samples in own])


def assert_used(read, channels, *samples):
    assert used(read)[0] == channels
    np.testing.assert_allclose(used(read)[1], samples, atol=1e-6)


def apple(rate="Sample Rate,512 hertz", lead="Lead,Lead I", unit="Unit,µV", device='Device,"Watch6,2"'):
    top = [
        "Name,Test Person",
        'Born,"1 Jan 1995"',
        "Date,2026-12-20 12:00:00 +0200",
        "Class,Sinus",
        "Symptoms,",
    ]
    return [*top, "Software,1.90", *[device] * bool(device), rate, "", "", lead, unit, ""]


def comma(value):
    return f"{value:.3f}".replace(".", ",")


@pytest.mark.parametrize(
    ("heading", "spell", "rate_hz"),
    [
        (apple(), str, 512),
        (apple(device=""), str, 512),
        (apple("Sample Rate,512.844 hertz"), "{},".format, 512.844),
        (apple("Messrate,512 Hertz", "Ableitung,Ableitung I", "Einheit,µV"), comma, 512),
        (
            apple('Fréquence d’échantillonnage,"511,422\u00a0hertz"', "Dérivation,Dérivation I"),
            comma,
            511.422,
        ),
        (apple("Samplingsfrekvens,513,9 hertz"), lambda v: f'"{comma(v)}"'.replace("-", "−"), 513.9),
        (apple("Частота дискретизації,512 герців", "Відведення,І відведення", "Одиниця,мкВ"), comma, 512),
        (apple("采样速率,512赫兹", "导联,导联I", "单位,微伏"), str, 512),
        (apple("サンプルレート,512ヘルツ", "リード,リードI", "単位,μV"), str, 512),
        (apple("معدل العينة,٥١٢ هرتز", "المسار,المسار الأول", "الوحدة,µV"), "\u200e{}".format, 512),
    ],
)
def test_an_apple_watch_is_read_in_any_language(save, heading, spell, rate_hz):
    read = Read(save(heading, map(spell, LEAD.tolist())))

    assert_used(read, [(Role.CHEST, "uV", rate_hz)], LEAD)
    assert (read.names, read.notes, read.started_at) == (["Lead I"], "", START)


def test_another_heading_of_keys_and_values_is_not_taken_for_the_mothers_watch(save):
    refusal(save(apple(lead="Lead,Abdomen", device=""), map(str, LEAD)), "role", NeedsInputError)


def test_polar_rows_may_leave_off_their_empty_cells(save):
    rows = [
        f"{1797760800 * 10**9 + n * 10**9 // 130},{v / 1000}" + ",68,880" * (n % 99 == 9)
        for n, v in enumerate(LEAD)
    ]

    read = Read(save("time,ecg,hr,rr,marker", rows))

    assert_used(read, [(Role.CHEST, "mV", 130)], LEAD / 1000)
    assert read.started_at == START


def test_a_lead_whose_title_no_row_reaches_is_not_left_out_silently(save):
    refusal(
        save("time,abd1,abd2,abd3", (f"{n / 250},{v},{v}" for n, v in enumerate(LEAD))), "as many columns"
    )


@pytest.mark.parametrize(
    "titles", ["Phone timestamp;sensor timestamp [ns];ecg [uV]", "Phone timestamp;sensor timestamp;ecg [uV]"]
)
def test_polars_own_stamps_count_for_more_than_the_phones(save, titles):
    late_s = np.repeat(np.random.default_rng(0).exponential(0.3, 21), 73)
    phone_s = np.maximum.accumulate(np.arange(len(late_s)) // 73 * 73 / 130 + late_s)
    kept = np.arange(len(LEAD)) // 73 != 9
    rows = [
        f"{START + timedelta(seconds=phone_s[n]):%FT%T.%f};{599_616_000 * 10**9 + n * 10**9 // 130};{LEAD[n]}"
        for n in np.flatnonzero(kept).tolist()
    ]

    assert_used(Read(save(titles, rows)), [(Role.CHEST, "uV", 130)], np.where(kept, LEAD, np.nan))


SHIMMER = (
    "Shimmer_AB12_Timestamp_Unix_CAL\tShimmer_AB12_ECG_EMG_Status1_CAL\tShimmer_AB12_ECG_LL-RA_24BIT_CAL\t"
)


@pytest.mark.parametrize(
    ("heading", "stamp"),
    [
        (['"sep=\t"', SHIMMER, "ms\tno_units\tmV\t"], lambda s: f"{1.7977608e12 + 1000 * s:.15E}"),
        (
            [
                '"sep=\t"',
                SHIMMER.replace("_Unix", "_FormattedUnix"),
                "yyyy/mm/dd hh:mm:ss.000\tno_units\tmV\t",
            ],
            lambda s: f"{START + timedelta(seconds=s):%Y/%m/%d %H:%M:%S.%f}"[:-3],
        ),
        (
            [
                "Shimmer\tShimmer\tShimmer\t",
                "Timestamp\tEXG1 Sta\tECG LL-RA\t",
                "CAL\tRAW\tCAL\t",
                "mSecs\tNo unit\tmVolts\t",
            ],
            lambda s: f"{1000 * s}",
        ),
    ],
)
def test_shimmer_has_a_row_of_units(save, heading, stamp):
    read = Read(save(heading, (f"{stamp(n / 256)}\t128\t{value}\t" for n, value in enumerate(LEAD))))

    assert_used(read, [(Role.CHEST, "mV", 256)], LEAD)


def opensignals(*devices):
    described = {
        f"00:{n}": device | {"sampling rate": 1000, "position": n} for n, device in enumerate(devices)
    }
    return ["# OpenSignals Text File Format. Version 1", f"# {json.dumps(described)}", "# EndOfHeader"]


BITALINO = {"column": ["nSeq", "I1", "I2", "O1", "O2", "A2", "A5"], "sensor": ["ECGBIT", "ACC"]}


def bitalino_rows(lost=()):
    return [f"{n % 16}\t0\t0\t0\t0\t{v:.0f}\t512\t" for n, v in enumerate(COUNTS) if n not in lost]


def test_opensignals_names_its_sensors_and_counts_its_samples(save):
    expected = COUNTS.copy()
    expected[700:705] = np.nan

    read = Read(save(opensignals(BITALINO), bitalino_rows(range(700, 705)), name="a.txt"))

    assert_used(read, [(Role.CHEST, "", 1000)], expected)


def test_opensignals_may_hold_two_devices(save):
    first, second = (
        {"column": ["nSeq", "DI", "CH1"], "sensor": [s], "convertedValues": 1} for s in ("BVP", "ECG")
    )
    rows = [f"{n}\t0\t{OTHER[n]}\t{n}\t0\t{LEAD[n]}" for n in range(len(LEAD))]

    read = Read(save(opensignals(first, second), rows))

    assert_used(read, [(Role.PPG, "", 1000), (Role.CHEST, "mV", 1000)], OTHER, LEAD)


def test_answers_given_before_a_recorder_was_known_still_apply(save):
    """The digests are those that the last release gave."""
    path = save(opensignals(BITALINO | {"sensor": ["ECG", "RAW"]}), bitalino_rows())
    assert outline_of([path]).layout.startswith("b2519bf1")
    assert_used(
        Read(path, roles={"ch1": Role.IGNORE, "ch6": Role.ABDOMINAL}), [(Role.ABDOMINAL, "", 1000)], COUNTS
    )

    path = save(apple(), map(str, LEAD))
    assert outline_of([path]).layout.startswith("8fbc8b68")
    assert Read(path, roles={"Unit": Role.CHEST}).names == ["Unit"]


@pytest.mark.parametrize("start", ["1797760800.000000", "1797760800000"])
def test_empatica_begins_with_its_start_and_rate(save, start):
    read = Read(save(start, "64.000000", map(str, LEAD), name="BVP.csv"))

    assert_used(read, [(Role.PPG, "", 64)], LEAD)
    assert read.started_at == START


def test_a_bare_start_and_rate_are_no_samples(save):
    path = save("1797760800.0, 1797760800.0", "250.0, 250.0", map("{},{}".format, LEAD, OTHER))

    assert not refusal(path, "Give each lead its role", NeedsInputError).needs_rate
    assert_used(Read(path, roles={"ch2": Role.ABDOMINAL}), [(Role.ABDOMINAL, "", 250)], OTHER)


@pytest.mark.parametrize(
    ("titles", "name", "unit", "index"),
    [
        (
            "Sample Index, EXG Channel 0, Other, Timestamp (Formatted), Timestamp",
            "EXG Channel 0",
            "uV",
            "{:.1f}",
        ),
        ("%Other Columns = EEG data in microvolts followed by Accel Data", "ch2", "", "{:.0f}"),
    ],
)
@pytest.mark.parametrize(
    ("stride", "period"), [(1, 256), (2, 256), (1, 201)], ids=["Cyton", "Daisy", "Ganglion"]
)
def test_openbci_counts_its_samples_beside_their_arrival(save, titles, name, unit, index, stride, period):
    kept = (np.arange(len(LEAD)) < 700) | (np.arange(len(LEAD)) >= 740)
    rows = [
        f"{index.format(n * stride % period)}, {LEAD[n]}, 192, {at:%H:%M:%S.%f}, {at.timestamp() * 1000:.0f}"
        for n in np.flatnonzero(kept).tolist()
        for at in [START + timedelta(seconds=(n // 120 + 1) * 0.48)]
    ]
    path = save("%OpenBCI Raw EXG Data", "%Sample Rate = 250.0 Hz", titles, rows, name="a.txt")

    read = Read(path, roles={name: Role.ABDOMINAL})

    assert_used(read, [(Role.ABDOMINAL, unit, 250)], np.where(kept, LEAD, np.nan))


@pytest.mark.parametrize("mark", ["!", "Leads off!", "LO"])
@pytest.mark.parametrize("first", [0, 600])
@pytest.mark.parametrize("timed", [False, True])
def test_a_serial_logs_lead_off_marks_keep_their_time(save, mark, first, timed):
    off = (np.arange(len(LEAD)) >= first + timed) & (np.arange(len(LEAD)) < first + 250)
    rows = [f"{4 * n}," * timed + (mark if off[n] else f"{value:.0f}") for n, value in enumerate(COUNTS)]

    read = Read(save(rows, name="a.txt"), rate_hz=250, roles={"ch1": Role.CHEST})

    assert_used(read, [(Role.CHEST, "", 250)], np.where(off, np.nan, COUNTS))


def test_the_arduino_serial_monitor_stamps_its_lines_in_bursts(save):
    off = (np.arange(len(LEAD)) >= 600) & (np.arange(len(LEAD)) < 850)
    stamps = (START + timedelta(milliseconds=-(-4 * n // 33) * 33) for n in range(len(LEAD)))
    rows = [f"{at:%T.%f}"[:-3] + f" -> {'!' if off[n] else int(COUNTS[n])}" for n, at in enumerate(stamps)]

    read = Read(save(rows, name="a.txt"), roles={"ch1": Role.CHEST})

    assert_used(read, [(Role.CHEST, "", 250)], np.where(off, np.nan, COUNTS))


def trace(first, stop):
    return [f"{n / 4},{140 + n % 5},{80 + n % 3}" for n in range(first, stop)]


@pytest.mark.parametrize("again", ["time,MHR,FHR", "time,FHR2,FHR", "# time,MHR,FHR", "# Sample rate: 2 Hz"])
def test_an_appended_heading_that_differs_is_refused_by_its_line(save, again):
    refusal(save("time,FHR,MHR", trace(0, 100), again, trace(100, 200)), "Line 102 .* changes the titles")


@pytest.mark.parametrize("words", ["time,FHR,MHR", "TIME,fhr,mhr", "FHR probe moved,,"])
def test_titles_that_come_again_and_remarks_are_skipped(save, words):
    read = Read(save("time,FHR,MHR", trace(0, 100), words, trace(100, 200), "Summary,MHR,FHR"))

    assert (read.duration_s, np.isnan(read.samples).any()) == (50, False)


def test_a_quiet_lead_beside_a_short_counter_is_not_taken_for_repeats(save):
    quiet = np.round(510 + 0.6 * np.random.default_rng(0).normal(size=10_000))

    read = Read(save("# fs = 1000 Hz", "nSeq,ECG", [f"{n % 16},{value}" for n, value in enumerate(quiet)]))

    assert_used(read, [(Role.CHEST, "", 1000)], quiet)


ARRIVED = [n for n in range(1500) if not 600 <= n < 900]
WITH_GAP = np.where(np.isin(np.arange(1500), ARRIVED), LEAD, np.nan)


@pytest.mark.parametrize("title", ["#", "i", "Zähler", "tick", "SN"])
def test_a_counter_is_known_under_any_title(save, title):
    read = Read(save("Abtastrate: 250 Hz", f"ECG,{title}", [f"{LEAD[n]},{n % 1000}" for n in ARRIVED]))

    assert_used(read, [(Role.CHEST, "", 250)], WITH_GAP)


def test_unix_times_with_no_title_show_a_lost_turn_of_the_counter(save):
    rows = [f"{n % 256}\t{LEAD[n]}\t{START.timestamp() + n / 250:.6f}" for n in ARRIVED]

    assert_used(Read(save(rows), roles={"ch2": Role.CHEST}), [(Role.CHEST, "", 250)], WITH_GAP)


def test_a_stamp_may_end_the_first_row_of_each_packet(save):
    rows = [f"{LEAD[n]},{OTHER[n]}" + f",{n / 250}" * (n % 20 == 0) for n in ARRIVED]

    assert_used(Read(save("# fs = 250 Hz", "ECG,other,time (s)", rows)), [(Role.CHEST, "", 250)], WITH_GAP)


def test_words_that_stand_for_samples_keep_their_time(save):
    rows = ["ERROR" if 600 <= n < 650 else f"{LEAD[n]},{OTHER[n]}" for n in range(1500)]

    read = Read(save("# fs = 250 Hz", "ECG,other", rows))

    assert np.flatnonzero(np.isnan(read.samples[0])).tolist() == list(range(600, 650))


def test_packets_out_of_order_are_refused(save):
    rows = [f"{n // 50},{LEAD[n]}" for n in np.r_[:500, 550:600, 500:550, 600:1500]]

    refusal(save("# fs = 250 Hz", "packet,ECG", rows), "goes backwards")


def test_shimmers_calibrated_time_is_taken_before_its_raw_ticks(save):
    top = ["Shimmer,Shimmer,Shimmer", "Timestamp,Timestamp,ECG LL-RA", "RAW,CAL,CAL", "no units,mSecs,mVolts"]

    read = Read(save(top, [f"{n * 131 % 65_536},{n * 4},{LEAD[n]}" for n in ARRIVED]))

    assert_used(read, [(Role.CHEST, "mV", 250)], WITH_GAP)


@pytest.mark.parametrize("top", ["ECG 2026-12-20T10:00:00Z 250", "1797760800 250 ECG", "250 1797760800 ECG"])
def test_a_bare_start_and_rate_may_stand_in_any_order_with_a_title(save, top):
    read = Read(save(top.split(), map(str, LEAD)))

    assert_used(read, [(Role.CHEST, "", 250)], LEAD)
    assert read.started_at == START


@pytest.mark.parametrize(
    "top", ["1797760800,250", "1797760800000 250.0\nECG", "ECG\n1797760800,257", "250,1797760800"]
)
def test_a_start_and_a_rate_on_one_line_are_no_sample(save, top):
    read = Read(save(top, map(str, LEAD)), rate_hz=250, roles={} if "ECG" in top else {"ch1": Role.CHEST})

    np.testing.assert_allclose(read.samples, [LEAD])
    assert read.started_at == START


def test_only_a_usual_rate_is_believed_beside_a_start_and_only_if_no_more_times_follow(save):
    assert_used(Read(save("1797760800,250", "ECG", map(str, LEAD))), [(Role.CHEST, "", 250)], LEAD)
    refusal(save("1797760800,257", "ECG", map(str, LEAD)), "Give the rate", NeedsInputError)
    rows = [f"{1797760800000 + 2 * n},{value}" for n, value in enumerate([250, *LEAD])]

    read = Read(save(rows), roles={"ch1": Role.CHEST})

    assert (read.channels[0].rate_hz, read.samples[0][0]) == (500, 250)


def test_a_code_fence_is_no_sample(save):
    read = Read(save("```csv", "ECG,other", map("{},{}".format, LEAD, OTHER), "```"), rate_hz=250)

    assert_used(read, [(Role.CHEST, "", 250)], LEAD)
