import numpy as np
import pytest
from django.core.files.storage import default_storage

from backend.recordings.signal_store import CHUNK_ROWS, StoredSignals, store_signals
from processing.signals import ArraySource, Channel, Role

DURATION_S = 2400


@pytest.fixture
def source():
    fast, slow = np.random.default_rng(0).normal(size=DURATION_S * 1000), np.arange(DURATION_S * 12.8)
    fast[CHUNK_ROWS - 10 : CHUNK_ROWS + 20_000] = np.nan
    fast[1_234_567] = 50
    channels = [Channel("A", Role.ABDOMINAL, "uV", 1000), Channel("T", Role.TOCO, "", 12.8)]
    return ArraySource(channels, [fast.astype(np.float32), slow])


@pytest.fixture
def manifest(source, settings, tmp_path):
    settings.MEDIA_ROOT = tmp_path
    return store_signals(source, "set", lambda share: None)


def test_any_stretch_reads_back_sample_for_sample(source, manifest):
    stored = StoredSignals(manifest)

    assert (list(stored.channels), stored.duration_s) == (source.channels, DURATION_S)
    for channel in (0, 1):
        for start_s, end_s in [(0, DURATION_S), (65.5, 65.6), (-3, 2), (2399, 2405), (3000, 3001), (5, 5)]:
            np.testing.assert_array_equal(
                stored.read(channel, start_s, end_s), source.read(channel, start_s, end_s)
            )


@pytest.mark.parametrize("length_s", [1, 10, 300, 2400])
def test_a_view_is_small_reads_few_files_and_keeps_a_one_sample_peak(manifest, monkeypatch, length_s):
    opened, real_open = [], default_storage.open
    monkeypatch.setattr(default_storage, "open", lambda key: opened.append(key) or real_open(key))

    view = StoredSignals(manifest).view(0, 1234.5 - length_s / 2, 1234.5 + length_s / 2, max_points=2000)

    assert len(view.values) <= 2004
    assert 1 <= len(opened) <= 2
    assert np.nanmax(view.values) == 50
    assert view.start_s + view.step_s * np.nanargmax(view.values) == pytest.approx(
        1234.567, abs=2 * view.step_s
    )


def test_a_gap_is_a_gap_in_the_overview(manifest):
    view = StoredSignals(manifest).view(0, 0, DURATION_S, max_points=2000)
    gap_s = view.start_s + view.step_s * np.flatnonzero(np.isnan(view.values))

    assert 65.5 <= gap_s[0] < 69
    assert 82 < gap_s[-1] <= 85.6


def test_roles_and_rate_can_be_given_afresh(manifest):
    stored = StoredSignals(manifest, roles={"A": "chest"}, rate_hz=500)

    assert (stored.channels[0].role, stored.duration_s) == (Role.CHEST, 2 * DURATION_S)
