import numpy as np
import pytest

from processing.maternal import waves_intervals as reasons
from processing.maternal.waves import measure_waves
from processing.maternal.waves_result import MARKS
from processing.maternal.waves_usual import is_lead_ii
from processing.signals import ArraySource, Channel, Role
from tests.processing.maternal.known_waves import (
    NORMAL,
    PR_MS,
    QRS,
    QRS_MS,
    QT_MS,
    VENTRICULAR,
    P,
    T,
    chest,
    draw,
    steady,
)

BEATS_S = steady(10)
STRIP = draw(BEATS_S, 10)
NOISE = np.random.default_rng(1).standard_normal(len(STRIP))


def measured(samples, beats_s=BEATS_S, classes=None, **options):
    return measure_waves(chest(II=samples, **options), beats_s, classes)


def test_a_strip_gives_the_intervals_that_were_drawn():
    waves = measured(STRIP)

    found = waves.intervals_ms
    assert [found["pr"], found["qrs"], found["qt"]] == pytest.approx([PR_MS, QRS_MS, QT_MS], abs=12)
    assert found["qtc"] == pytest.approx(found["qt"] / 0.8 ** (1 / 3), abs=1.1)
    assert (waves.lead, waves.reasons) == ("II", {})


def test_every_beat_has_its_marks_in_order():
    marks_ms = np.array([measured(STRIP).marks_ms[name] for name in MARKS]).T

    assert marks_ms.shape == (len(BEATS_S), 9)
    assert np.abs(marks_ms - [-200, -150, -100, -42, 0, 48, 130, 230, 330]).max() < 25


@pytest.mark.parametrize(
    ("unit", "gain", "shown_unit", "height"),
    [("uV", -1000, "mV", -1.2), ("V", 1e-3, "mV", 1.2), ("", 400, "", 480)],
)
def test_unit_gain_offset_and_polarity_change_no_interval(unit, gain, shown_unit, height):
    waves = measured(gain * (STRIP + 3), unit=unit)

    beat = waves.median_beat
    assert waves.intervals_ms == measured(STRIP).intervals_ms
    assert beat.unit == shown_unit
    assert beat.samples[round(-beat.start_ms * beat.rate_hz / 1000)] == pytest.approx(height, rel=0.08)


@pytest.mark.parametrize("rate_hz", [128.0, 199.7, 360.0, 2048.0])
def test_the_sampling_rate_hardly_matters(rate_hz):
    waves = measured(draw(BEATS_S, 10, rate_hz=rate_hz), rate_hz=rate_hz)

    assert waves.intervals_ms == pytest.approx(measured(STRIP).intervals_ms, abs=8)


def test_hum_and_drift_hardly_matter():
    times_s = np.arange(len(STRIP)) / 500
    disturbed = STRIP + 0.3 * np.sin(2 * np.pi * 50 * times_s) + 0.4 * np.sin(2 * np.pi * 0.2 * times_s)

    assert measured(disturbed).intervals_ms == pytest.approx(measured(STRIP).intervals_ms, abs=8)


@pytest.mark.parametrize(
    ("t_wave", "qt_ms"),
    [([(130, 330, -0.35)], 372), ([(120, 240, -0.2), (230, 350, 0.2)], 392), ([(230, 480, 0.3)], 522)],
    ids=["inverted", "biphasic", "late"],
)
def test_qt_ends_with_the_t_wave_whatever_its_shape(t_wave, qt_ms):
    assert measured(draw(BEATS_S, 10, P + QRS + t_wave)).intervals_ms["qt"] == pytest.approx(qt_ms, abs=18)


def test_a_fast_heart_is_measured():
    beats_s = steady(10, 0.46)
    found = measured(draw(beats_s, 10, [(-160, -75, 0.15), *QRS, (100, 250, 0.3)]), beats_s).intervals_ms

    assert [found["pr"], found["qt"]] == pytest.approx([118, 292], abs=15)


def test_a_long_pr_is_not_taken_for_a_usual_one():
    assert measured(draw(BEATS_S, 10, [(-280, -180, 0.15), *QRS, *T])).intervals_ms["pr"] == pytest.approx(
        238, abs=15
    )


def test_fibrillation_has_no_pr_but_keeps_the_rest():
    beats_s = 0.3 + np.cumsum(np.random.default_rng(2).uniform(0.5, 1.0, 38))
    times_s = np.arange(16_000) / 500
    waves = measured(
        draw(beats_s, 32, QRS + T) + 0.05 * np.sin(40 * times_s + 3 * np.sin(2 * times_s)), beats_s
    )

    assert waves.reasons == {"pr": reasons.NO_P}
    assert waves.intervals_ms["pr"] is waves.median_beat.marks_ms["p_peak"] is None
    assert np.isfinite(waves.marks_ms["p_peak"]).mean() < 0.1


def test_a_flat_t_wave_gives_no_qt():
    waves = measured(draw(BEATS_S, 10, P + QRS))

    assert waves.reasons == {"qt": reasons.NO_T, "qtc": reasons.NO_T}
    assert waves.intervals_ms["qt"] is waves.intervals_ms["qtc"] is None


def test_bigeminy_is_measured_on_the_normal_beats_at_the_mean_rate():
    normal_s = steady(19, 1.8)
    samples = draw(normal_s, 20) + draw(normal_s + 0.65, 20, VENTRICULAR)
    waves = measured(samples, np.sort([*normal_s, *(normal_s + 0.65)]), ("N", "V") * len(normal_s))

    assert waves.intervals_ms["qrs"] == pytest.approx(QRS_MS, abs=12)
    assert waves.median_beat.rr_ms == 900
    assert np.nanmedian((waves.marks_ms["qrs_end"] - waves.marks_ms["qrs_onset"])[1::2]) > 120
    assert np.isnan(waves.marks_ms["p_peak"][1::2]).all()


@pytest.mark.parametrize("samples", [NOISE, 0 * NOISE, np.nan * NOISE], ids=["noise", "flat", "missing"])
@pytest.mark.parametrize("beats_s", [BEATS_S, BEATS_S[:1], BEATS_S[:0]])
def test_what_is_no_ecg_gives_reasons_and_no_values(samples, beats_s):
    waves = measured(samples, beats_s)

    assert waves.intervals_ms == {"pr": None, "qrs": None, "qt": None, "qtc": None}
    assert waves.reasons == dict.fromkeys(waves.intervals_ms, reasons.TOO_FEW)
    assert all(len(marks) == len(beats_s) and np.isnan(marks).all() for marks in waves.marks_ms.values())


def test_beats_in_a_gap_or_in_noise_get_no_marks():
    beats_s = steady(60)
    samples = draw(beats_s, 60)
    samples[5000:10_000], samples[15_000:20_000] = np.nan, NOISE
    marked = np.isfinite(measured(samples, beats_s).marks_ms["qrs_onset"])

    assert not marked[(np.abs(beats_s - 15) < 5) | (np.abs(beats_s - 35) < 4.8)].any()
    assert marked[beats_s > 41].all()


def test_lead_ii_is_measured_unless_it_cannot_be():
    assert measure_waves(chest(V5=2 * STRIP, III=STRIP, II=STRIP), BEATS_S, None).lead == "II"
    assert measure_waves(chest(I=draw(BEATS_S, 10, P + QRS), II=NOISE, V5=STRIP), BEATS_S, None).lead == "V5"


def test_lead_ii_is_known_by_its_usual_names():
    names = ["II", "ii", "MLII", "ECG II", "Lead_II", "DII", "I", "III", "MLIII", "ascii"]

    assert [name for name in names if is_lead_ii(Channel(name, Role.CHEST, "mV", 500))] == names[:6]


def test_abdominal_leads_give_no_waves():
    assert (
        measure_waves(ArraySource([Channel("II", Role.ABDOMINAL, "mV", 500)], [STRIP]), BEATS_S, None) is None
    )


def test_a_long_recording_is_read_in_short_parts():
    beats_s, lengths_s = steady(900), []

    class Watched(ArraySource):
        def read(self, channel, start_s, end_s):
            lengths_s.append(end_s - start_s)
            return super().read(channel, start_s, end_s)

    waves = measure_waves(
        Watched(chest(250.0, II=STRIP).channels, [draw(beats_s, 900, NORMAL, 250.0)]), beats_s, None
    )

    assert max(lengths_s) < 130
    assert waves.median_beat.beat_count <= 300
    assert np.isfinite(waves.marks_ms["t_end"]).all()
