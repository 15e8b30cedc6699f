import numpy as np
import pytest

from processing.maternal.chest.findings import find_findings
from processing.maternal.result import MaternalBeats
from processing.signals import Stretch


def findings_of(rr_s, classes=None, loss=()):
    beats_s = np.cumsum(rr_s)
    return find_findings(MaternalBeats(beats_s, None, loss, tuple(classes or "N" * len(beats_s))))


def kinds(*arguments, **options):
    return [finding.kind for finding in findings_of(*arguments, **options)]


@pytest.mark.parametrize(("name", "kind"), [("V", "ventricular_run"), ("S", "supraventricular_run")])
@pytest.mark.parametrize(("count", "sustained"), [(3, False), (90, True)])
def test_three_ectopic_beats_are_a_run_and_half_a_minute_is_sustained(name, kind, count, sustained):
    found = findings_of([0.8] * 100 + [0.4] * count + [0.8] * 100, "N" * 100 + name * count + "N" * 100)

    (run,) = (finding for finding in found if finding.kind == kind)
    assert (run.start_s, run.end_s, run.bpm) == pytest.approx((80.4, 80 + 0.4 * count, 150))
    assert run.sustained is sustained


def test_a_couplet_is_no_run_and_nor_are_beats_with_a_loss_between():
    assert kinds([0.8] * 50, "N" * 20 + "VV" + "N" * 28) == []
    assert kinds([0.8] * 50, "N" * 20 + "VVVV" + "N" * 26, (Stretch(17.6, 18.4),)) == []


@pytest.mark.parametrize(("rr_s", "kind"), [(0.4, "fast_run"), (1.4, "slow_run")])
def test_a_strip_of_ten_seconds_shows_a_fast_or_slow_rate(rr_s, kind):
    assert kinds([rr_s] * int(10 / rr_s)) == [kind]


def test_an_escape_beat_does_not_hide_the_pause_before_it():
    assert kinds([0.8] * 20 + [3.0] + [0.8] * 20, "N" * 20 + "V" + "N" * 20) == ["pause"]


@pytest.mark.parametrize("count", [14, 300])
def test_intervals_with_no_pattern_are_an_irregular_rhythm(count):
    assert kinds(np.random.default_rng(0).uniform(0.45, 1.0, count)) == ["irregular_rhythm"]


def test_breathing_and_bigeminy_are_not():
    assert kinds(0.8 + 0.08 * np.sin(2 * np.pi * np.arange(300) / 5)) == []
    assert kinds([1.0, 0.55] * 100, "NS" * 100) == ["irregular_run"]


def test_too_few_beats_give_no_verdict():
    assert findings_of([0.8] * 3) is None
