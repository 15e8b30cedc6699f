"""Time is never stretched or spliced, whatever a radio link and a logger did to the packets."""

from dataclasses import replace

import numpy as np
import pytest

from processing.api import analyze
from processing.errors import InputError, NeedsInputError
from processing.formats import table, table_clock, table_timing
from processing.formats.reading import open_recording
from tests.processing.formats.cast import RATE_HZ, Read, clean, refusal
from tests.processing.formats.packets import Link

CAUSES = "not evenly spaced in time|does not state its sampling rate|but the time column shows"
SAMPLES = clean().samples[:, : 16 * RATE_HZ]


def sent(tmp_path, link, samples=SAMPLES, seed=0):
    text, arrived = link.send(samples, np.random.default_rng(seed))
    (tmp_path / "a.csv").write_text(text)
    return tmp_path / "a.csv", arrived


def last_lead(path):
    with open_recording([path]) as recording:
        index = len(recording.channels) - 1
        return recording.read(index, 0, recording.duration_s), recording.channels[index].rate_hz


@pytest.mark.parametrize("seeds", [range(24), pytest.param(range(24, 240), marks=pytest.mark.full)])
def test_any_link_gives_the_true_rate_and_gaps_or_a_refusal_with_its_cause(tmp_path, seeds):
    refused = 0
    for seed in seeds:
        link = Link.random(np.random.default_rng(seed), RATE_HZ)
        path, arrived = sent(tmp_path, link, seed=seed)
        try:
            lead, rate_hz = last_lead(path)
        except InputError as error:
            assert any(cause in str(error) for cause in CAUSES.split("|")), (seed, link)
            assert link.stamp in ("none", "arrival", "unpacking"), (seed, link)
            refused += 1
            continue
        assert rate_hz == pytest.approx(RATE_HZ, rel=0.01), (seed, link)
        np.testing.assert_allclose(
            lead[~np.isnan(lead)], SAMPLES[-1, : len(arrived)][arrived], err_msg=str(link)
        )
        # Arrival times alone tell a gap's length no better than they jitter.
        by_arrival = link.stamp in ("arrival", "unpacking") and (link.counter == "none" or link.sizes_differ)
        off = np.abs(np.diff(np.flatnonzero(~np.isnan(lead))) - np.diff(np.flatnonzero(arrived))).max()
        assert off <= by_arrival * (1 + 6 * link.jitter_s * RATE_HZ), (seed, link)
    assert refused < len(seeds) / 6


@pytest.mark.parametrize("link", [Link(RATE_HZ, 125), Link(RATE_HZ, 100, "arrival", "sample", jitter_s=0.02)])
def test_no_beat_lies_in_a_lost_packet_and_the_others_stay_where_they_were(tmp_path, link):
    whole = analyze(sent(tmp_path, link, clean().samples)[0]).fetal
    path, arrived = sent(tmp_path, replace(link, lost_share=0.05, repeated_share=0.05), clean().samples)

    fetal = analyze(path).fetal

    beats_s = np.array(fetal.beats_s)
    assert not arrived.all() and arrived[np.round(beats_s * RATE_HZ).astype(int)].all()
    assert np.mean(np.abs(beats_s[:, None] - whole.beats_s).min(axis=1) < 0.005) > 0.95
    assert fetal.median_bpm == pytest.approx(whole.median_bpm, rel=0.01)


@pytest.mark.parametrize("stamp", ["sample", "first row", "last row", "arrival"])
def test_a_table_of_many_blocks_is_read_as_a_small_one(tmp_path, monkeypatch, stamp):
    link = Link(RATE_HZ, 20, stamp, "sample" if stamp == "arrival" else "none", 256, False, 0.004, 0.05, 0.05)
    path, arrived = sent(tmp_path, link, clean().samples)
    for module, name, size in ((table, "HEAD_BYTES", 30_000), (table, "PIECE_CHARACTERS", 7001)):
        monkeypatch.setattr(module, name, size)
    for module in (table_clock, table_timing):
        monkeypatch.setattr(module, "BLOCK_ROWS", 2111)

    lead, rate_hz = last_lead(path)

    assert rate_hz == RATE_HZ
    np.testing.assert_allclose(lead, np.where(arrived, clean().samples[-1], np.nan))


def rewritten(tmp_path, link, change):
    path, _ = sent(tmp_path, link)
    lines = path.read_text().splitlines()
    above = 1 + link.states_rate
    path.write_text("\n".join(lines[:above] + change(lines[above:])))
    return path


@pytest.mark.parametrize(
    "link", [Link(RATE_HZ, 1, "none", "sample", states_rate=True), Link(RATE_HZ, 1, "sample", decimals=3)]
)
def test_a_loss_at_even_intervals_is_no_lower_rate(tmp_path, link):
    lead, rate_hz = last_lead(
        rewritten(tmp_path, link, lambda rows: [r for n, r in enumerate(rows) if n % 11 != 5])
    )

    assert rate_hz == RATE_HZ
    np.testing.assert_allclose(lead, np.where(np.arange(len(lead)) % 11 == 5, np.nan, SAMPLES[-1]))


def test_times_worked_out_from_the_rows_number_do_not_hide_what_the_counter_shows(tmp_path):
    def restamp(rows):
        kept = (row.partition(",")[2] for n, row in enumerate(rows) if n % 11 != 5)
        return [f"{n / RATE_HZ},{row}" for n, row in enumerate(kept)]

    lead, rate_hz = last_lead(rewritten(tmp_path, Link(RATE_HZ, 1, "sample", "sample"), restamp))

    assert rate_hz == RATE_HZ
    np.testing.assert_allclose(lead, np.where(np.arange(len(lead)) % 11 == 5, np.nan, SAMPLES[-1]))


def test_a_garbled_row_keeps_its_time_and_a_rising_lead_is_no_counter(tmp_path):
    rows = [f"{n % 7},{140 + n % 3}" for n in range(400)]
    rows[200] = "(3),1~0"
    (tmp_path / "a.csv").write_text("\n".join(["TOCO,FHR", *rows]))

    read = Read(tmp_path / "a.csv", rate_hz=4)

    assert (read.duration_s, np.flatnonzero(np.isnan(read.samples[1])).tolist()) == (100, [200])


def test_single_rows_lost_among_rounded_times_leave_gaps(tmp_path):
    link = Link(512, 1, "sample", lost_share=0.01, decimals=3)
    path, arrived = sent(tmp_path, link)

    lead, rate_hz = last_lead(path)

    assert rate_hz == pytest.approx(512, rel=0.002)
    np.testing.assert_allclose(lead, np.where(arrived, SAMPLES[-1], np.nan))


def test_times_show_the_whole_periods_that_a_counter_cannot(tmp_path):
    link = Link(RATE_HZ, 100, "arrival", "sample", jitter_s=0.02)

    lead, _ = last_lead(rewritten(tmp_path, link, lambda rows: rows[:1030] + rows[1030 + 2 * 256 + 40 :]))

    assert np.flatnonzero(np.isnan(lead)).tolist() == list(range(1030, 1582))


@pytest.mark.parametrize("link", [Link(RATE_HZ, 25), Link(RATE_HZ, 25, "none", "sample", states_rate=True)])
def test_a_packet_that_comes_again_later_is_dropped_and_noted(tmp_path, link):
    read = Read(rewritten(tmp_path, link, lambda rows: rows[:1000] + rows[925:950] + rows[1000:]))

    np.testing.assert_allclose(read.samples[-2:], SAMPLES)
    assert "sent twice were dropped: 25" in read.notes


@pytest.mark.parametrize("order", [(41, 40), (41, 42, 40), (41, 40, 43, 42), (42, 41), (1, 0), (159, 158)])
@pytest.mark.parametrize(
    "link",
    [
        Link(RATE_HZ, 25, "none", "sample", states_rate=True),
        Link(RATE_HZ, 25, "none", "packet", 16, states_rate=True),
        Link(RATE_HZ, 25, "arrival", "sample", jitter_s=0.002),
        Link(RATE_HZ, 25, "arrival", "sample", 65_536, jitter_s=0.002),
    ],
)
def test_packets_out_of_order_are_no_lost_turn_of_the_counter(tmp_path, link, order):
    def swap(rows):
        packets = [*range(max(order) + 1 - max(len(order), 3 * (order == (42, 41)))), *order]
        moved = [
            rows[25 * packet + n] for packet in [*packets, *range(max(order) + 1, 160)] for n in range(25)
        ]
        if link.stamp == "none":
            return moved
        return [
            f"{at.partition(',')[0]},{row.partition(',')[2]}" for at, row in zip(rows, moved, strict=False)
        ]

    refusal(rewritten(tmp_path, link, swap), "goes backwards")


@pytest.mark.parametrize(("size", "late_by"), [(25, 12), (25, 30), (125, 4), (125, 5)])
def test_a_packet_that_is_late_by_turns_of_the_counter_is_refused(tmp_path, size, late_by):
    def delay(rows):
        back = (late_by + 2) * size
        return rows[:size] + rows[2 * size : back] + rows[size : 2 * size] + rows[back:]

    link = Link(RATE_HZ, size, "none", "sample", states_rate=True)

    refusal(rewritten(tmp_path, link, delay), "goes backwards")


def test_a_quiet_lead_and_a_test_wave_are_not_taken_for_repeats(tmp_path):
    quiet = 509 + np.random.default_rng(0).integers(2, size=(1, 4000)) * (np.arange(4000) % 1000 < 500)
    for samples in (quiet, np.tile(SAMPLES[:1, :200], 20)):
        lead, _ = last_lead(
            sent(tmp_path, Link(RATE_HZ, 16, "arrival", "sample", 16, jitter_s=0.002), samples)[0]
        )

        np.testing.assert_allclose(lead, samples[0])


def test_lost_packets_of_unknown_size_are_refused(tmp_path):
    link = Link(RATE_HZ, 20, "none", "packet", sizes_differ=True, lost_share=0.1, states_rate=True)

    refusal(sent(tmp_path, link)[0], "packets were lost and nothing shows just where and how many")


def test_losses_that_hide_in_the_jitter_are_not_read_as_a_lower_rate(tmp_path):
    link = Link(RATE_HZ, 4, "arrival", jitter_s=0.03, lost_share=0.1, states_rate=True)

    with pytest.raises((InputError, NeedsInputError), match=CAUSES):
        Read(sent(tmp_path, link)[0])


def by_radio(tmp_path, size, interval_s):
    """Each packet waits for the radio's next turn, as with Bluetooth."""
    packets = np.arange(SAMPLES.shape[1]) // size
    arrivals_s = np.ceil((packets + 1) * size / RATE_HZ / interval_s) * interval_s
    rows = [f"{at:.3f},{value}" for at, value in zip(arrivals_s, SAMPLES[0], strict=True)]
    (tmp_path / "a.csv").write_text("\n".join(["time (s),ECG", *rows]))
    return tmp_path / "a.csv"


@pytest.mark.parametrize(("size", "interval_s"), [(50, 0.045), (100, 0.03), (20, 0.0113)])
def test_packets_that_wait_for_the_radios_turn_are_not_lost(tmp_path, size, interval_s):
    lead, rate_hz = last_lead(by_radio(tmp_path, size, interval_s))

    assert rate_hz == pytest.approx(RATE_HZ, rel=0.003)
    np.testing.assert_allclose(lead, SAMPLES[0])


@pytest.mark.parametrize(("size", "interval_s"), [(16, 0.045), (5, 0.018)])
def test_the_rate_is_asked_for_where_waiting_looks_like_loss(tmp_path, size, interval_s):
    refusal(by_radio(tmp_path, size, interval_s), "Give the rate", NeedsInputError)


def arriving(tmp_path, size, kept, arrivals_s):
    """Write each sample's own number as its value, so that the lead shows where each was put."""
    stamped = zip(np.flatnonzero(kept), np.maximum.accumulate(arrivals_s[kept]), strict=True)
    rows = [f"{at:.3f},{size * packet + n}.5" for packet, at in stamped for n in range(size)]
    (tmp_path / "a.csv").write_text("\n".join(["time (s),ECG", *rows]))
    return tmp_path / "a.csv"


def assert_in_place(lead):
    np.testing.assert_array_equal(lead[~np.isnan(lead)], np.flatnonzero(~np.isnan(lead)) + 0.5)


def test_jittery_arrivals_with_no_counter_put_each_sample_in_its_place_or_are_refused(tmp_path):
    refused = 0
    for seed in range(60):
        rng = np.random.default_rng(seed)
        size, jitter_s = int(rng.choice([5, 10, 20, 73])), rng.choice([0.0113, 0.0226, 0.0452])
        due_s = np.arange(1, 4000 // size) * size / RATE_HZ + 1
        by_turns_s, freely_s = np.ceil(due_s / jitter_s) * jitter_s, rng.normal(due_s, jitter_s / 3)
        kept = np.r_[True, rng.random(len(due_s) - 1) > rng.choice([0.01, 0.04, 0.1])]
        try:
            lead, rate_hz = last_lead(arriving(tmp_path, size, kept, by_turns_s if seed % 2 else freely_s))
        except InputError as error:
            assert any(cause in str(error) for cause in CAUSES.split("|")), seed
            refused += 1
            continue
        assert rate_hz == pytest.approx(RATE_HZ, rel=0.01), seed
        assert_in_place(lead)
    assert refused < 36


def test_a_loss_during_a_stall_is_widened_to_all_that_was_held_up(tmp_path):
    packets = np.arange(200)
    arrivals_s = packets * 20 / RATE_HZ + np.random.default_rng(0).uniform(1, 1.004, 200)
    arrivals_s[100] = arrivals_s[106]

    lead, _ = last_lead(arriving(tmp_path, 20, packets != 103, arrivals_s))

    assert_in_place(lead)
    assert np.flatnonzero(np.isnan(lead)).tolist() == list(range(2000, 2140))


def stalled(rng, size, begin_s, length_s, pace=0.0):
    """Return when the packets of 16 s arrive, and which are held up. Those then come at a ``pace`` of their length."""
    packets = np.arange(4000 // size)
    arrivals_s = (packets + 1) * size / RATE_HZ + rng.exponential(0.001, len(packets))
    held = np.flatnonzero((arrivals_s > begin_s) & (arrivals_s < begin_s + length_s))
    arrivals_s[held] = begin_s + length_s + (held - held[0]) * pace * size / RATE_HZ
    busy_s = packets * pace * size / RATE_HZ
    return np.maximum.accumulate(arrivals_s - busy_s) + busy_s + 1, held


def assert_unspliced(lead):
    steps = np.diff(lead)
    assert (steps[~np.isnan(steps)] == 1).all()


def test_a_logger_that_stalls_splices_nothing_and_keeps_the_true_rate_or_is_refused(tmp_path):
    refused = 0
    for seed in range(40):
        rng = np.random.default_rng(seed)
        size, pace = int(rng.choice([1, 5, 20, 73])), rng.choice([0, 0.1, 0.5])
        arrivals_s, held = stalled(rng, size, rng.uniform(2, 8), rng.uniform(1, 2), pace)
        lost = held[rng.integers(2, len(held)) :][: rng.integers(1, len(held)) * (seed % 4 > 0)]
        kept = ~np.isin(np.arange(len(arrivals_s)), lost)
        try:
            lead, rate_hz = last_lead(arriving(tmp_path, size, kept, arrivals_s))
        except InputError as error:
            assert any(cause in str(error) for cause in CAUSES.split("|")), seed
            refused += 1
            continue
        assert rate_hz == pytest.approx(RATE_HZ, rel=0.003), seed
        assert_unspliced(lead)
        assert np.nanmax(np.abs(lead - 0.5 - np.arange(len(lead)))) <= (size == 1), seed
        assert np.isnan(lead).sum() <= bool(len(lost)) * ((len(held) + 2) * size / (1 - pace) + 4), seed
    assert refused < 12


@pytest.mark.parametrize(("begin_s", "lost", "at"), [(0, [5, 6], "at 00:00"), (15, [], "at 00:1")])
def test_rows_held_up_at_either_end_count_as_loss(tmp_path, begin_s, lost, at):
    arrivals_s, held = stalled(np.random.default_rng(0), 20, begin_s, 2)
    path = arriving(tmp_path, 20, ~np.isin(np.arange(200), lost), arrivals_s)

    lead, _ = last_lead(path)

    assert_unspliced(lead)
    assert np.isin(lead // 20, held).sum() <= 1  # The last row stays, to mark the end.
    assert np.isfinite(lead).sum() >= 20 * (200 - len(held) - 1)
    assert at in Read(path).notes


def test_the_pace_of_a_logger_that_catches_up_for_most_of_a_file_is_not_its_rate(tmp_path):
    arrivals_s, _ = stalled(np.random.default_rng(0), 1, 0, 5, pace=0.5)
    turns_s = np.where(np.arange(4000) > 2500, np.arange(4000) // 10 * 0.04 + 1.04, 0)
    arrivals_s = np.maximum(arrivals_s, turns_s + np.arange(4000) % 10 * 0.002 * (turns_s > 0))

    refusal(arriving(tmp_path, 1, np.ones(4000, dtype=bool), arrivals_s), "not evenly spaced")


def test_the_end_of_a_block_is_no_stall():
    packets = np.delete(np.arange(2000), [100, 1000, 1900])
    times_s = np.repeat(packets * 73 / 130, 73)

    timing = table_timing.Timing(lambda a, b: times_s[a:b], len(times_s), table_clock.Counted(), "a.csv")

    assert list(timing.gaps.values()) == [73] * 3
    assert not any(timing.doubted.values())
