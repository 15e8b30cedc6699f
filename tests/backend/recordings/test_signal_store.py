import numpy as np
import pytest
from django.core.files.storage import default_storage

from backend.recordings import sample_coding
from backend.recordings.blocks import BLOCK_SAMPLES
from backend.recordings.extracted import ExtractedWriter
from backend.recordings.signal_store import SignalWriter, StoredSignals, store_signals
from processing.signals import ArraySource, Channel, Role

DURATION_S = 1300


@pytest.fixture(scope="module")
def source():
    fast, slow = (
        np.random.default_rng(0).integers(-99, 99, DURATION_S * 1000) / 7,
        np.arange(DURATION_S * 12.8),
    )
    fast[2 * BLOCK_SAMPLES - 10 : 2 * BLOCK_SAMPLES + 20_000] = np.nan
    fast[634_567] = 50
    return ArraySource(
        [Channel("A", Role.ABDOMINAL, "uV", 1000), Channel("T", Role.TOCO, "", 12.8)], [fast, slow]
    )


@pytest.fixture
def manifest(source, settings, tmp_path):
    settings.MEDIA_ROOT = tmp_path
    return store_signals(source, "set", lambda share: None)


def test_any_stretch_reads_back_sample_for_sample(source, manifest):
    stored = StoredSignals(manifest)

    assert (list(stored.channels), stored.duration_s) == (source.channels, DURATION_S)
    for channel in (0, 1):
        for start_s, end_s in [(0, DURATION_S), (65.5, 65.6), (-3, 2), (1299, 1305), (3000, 3001), (5, 5)]:
            np.testing.assert_array_equal(
                stored.read(channel, start_s, end_s), source.read(channel, start_s, end_s)
            )


@pytest.mark.parametrize(
    "samples",
    [
        [np.nan],
        [0.0, -0.0, np.inf, -np.inf, np.nan, 5e-324, -1.8e308],
        np.random.default_rng(1).normal(size=BLOCK_SAMPLES),
    ],
)
def test_any_floats_are_kept_exactly(samples):
    block = sample_coding.encode(np.array(samples))

    np.testing.assert_array_equal(sample_coding.decode(block, 0, BLOCK_SAMPLES), samples)


def test_a_view_is_small_takes_one_read_and_keeps_a_one_sample_peak(manifest, monkeypatch):
    StoredSignals(manifest).view(0, 0, 1, max_points=2000)  # The index is read once.
    reads, read_at = [], default_storage.read_at
    monkeypatch.setattr(default_storage, "read_at", lambda *asked: reads.append(asked) or read_at(*asked))

    for count, length_s in enumerate([1, 10, 30, 100, 300, 1300], start=1):
        view = StoredSignals(manifest).view(0, 634.5 - length_s / 2, 634.5 + length_s / 2, max_points=2000)

        assert (len(view.values) <= 2004, len(reads), np.nanmax(view.values)) == (True, count, 50)
        peak_s = view.start_s + view.step_s * np.nanargmax(view.values)
        assert peak_s == pytest.approx(634.567, abs=2 * view.step_s)


def test_a_gap_is_a_gap_in_the_overview(manifest):
    view = StoredSignals(manifest).view(0, 0, DURATION_S, max_points=2000)
    gap_s = view.start_s + view.step_s * np.flatnonzero(np.isnan(view.values))

    assert 65.5 <= gap_s[0] < 69
    assert 82 < gap_s[-1] <= 85.6


def test_roles_and_rate_can_be_given_afresh(manifest):
    stored = StoredSignals(manifest, roles={"A": "chest"}, rate_hz=500)

    assert (stored.channels[0].role, stored.duration_s) == (Role.CHEST, 2 * DURATION_S)


def test_a_signal_that_is_only_drawn_keeps_its_quiet_part_beside_an_artefact(settings, tmp_path):
    settings.MEDIA_ROOT = tmp_path
    samples = 1e-5 * np.sin(np.arange(30_000) / 9)
    samples[5000:9000] *= 1000
    samples[20_000:20_100] = np.nan
    writer = SignalWriter("set", is_exact=False)
    writer.append(Channel("A", Role.ABDOMINAL, "V", 500), samples)

    np.testing.assert_allclose(StoredSignals(writer.close()).read(0, 0, 60), samples, rtol=0, atol=2e-5 / 90)


def test_an_extracted_lead_is_kept_at_the_recorded_rate_and_on_its_clock(settings, tmp_path):
    settings.MEDIA_ROOT = tmp_path
    writer = ExtractedWriter("set", ArraySource([Channel("A", Role.ABDOMINAL, "uV", 125)], [np.zeros(25)]))
    for part in np.split(np.arange(100.0), [7, 8, 50]):
        writer.append(Channel("A", Role.ABDOMINAL, "uV", 500), part)

    np.testing.assert_array_equal(StoredSignals(writer.close()).read(0, 0, 0.2), np.arange(0, 100, 4))
