"""Score the separator on simulated recordings: ``python -m tools.pulse.timing``."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from processing.dsp.series import Indices, moving_quantile, nearest
from processing.maternal.chest.chain import read_chest
from processing.pressure import opening
from processing.pressure.chain import read_pulses
from processing.pressure.result import Timing
from processing.pressure.wave import PulseChannel
from processing.signals import Floats
from processing.simulation.recording import Simulated, simulate
from processing.simulation.scenario import Mother, Pulse, Rhythm, Scenario, TransitStep

NOISY = Pulse(scg_channel=True, transit_ms=250, pre_ejection_ms=110, noise=0.1, drift=0.4, bursts_per_min=4)
"""The hiss and drift of Useinov's (2025) listing, against its pulse's height."""
STEP_CASES = {
    "hiss and drift": replace(NOISY, bursts_per_min=0),
    "with motion bursts": NOISY,
    "with a monitor's jitter": replace(NOISY, bursts_per_min=0, jitter_ms=8),
}
DURATION_S, STEP_AT_S, STEP_MS = 120.0, 60.0, 30.0
SETTLED_SHARE, SETTLED_BEATS = 0.2, 5
"""A step is followed from the first of this many timed beats in a row that are within this share of it."""
MEDIAN_REACH = 4
SEEDS = range(100, 140)


def timed(pulse: Pulse, seed: int) -> tuple[Simulated, Timing, Indices]:
    """Return a recording, its timing, and each timed beat's place among the true ones."""
    mother = Mother(Rhythm(baseline_bpm=72, stv_ms=14))
    made = simulate(
        Scenario(seed, DURATION_S, abdominal_leads=0, chest_lead=True, mother=mother, pulse=pulse)
    )
    timing = read_pulses(made.source, PulseChannel(1), read_chest(made.source, [0])).timing
    if timing is None or timing.transit_ms is None:
        raise ValueError(f"The recording of seed {seed} got no transit time.")
    return made, timing, nearest(made.truth.maternal.times_s, timing.beats_s)


def transit_errors_ms(pulse: Pulse, seeds: Iterable[int]) -> tuple[dict[str, Floats], float]:
    """Return each method's error on the same beats, and the share of all beats that those are."""
    rows, beats = [], 0
    for seed in seeds:
        made, timing, true = timed(pulse, seed)
        assert made.truth.pulse and timing.transit_ms is not None
        difference_ms = timing.measured_ms - opening.pre_ejection_ms(made.source, 2, timing.beats_s)
        known = np.isfinite(difference_ms) & np.isfinite(timing.transit_ms)
        found_ms = [
            timing.measured_ms[known],
            moving_quantile(timing.measured_ms, MEDIAN_REACH)[known],
            difference_ms[known],
            moving_quantile(difference_ms[known], MEDIAN_REACH),
            timing.transit_ms[known],
        ]
        rows.append(found_ms - made.truth.pulse.transit_ms[true[known]])
        beats += len(made.truth.maternal.times_s)
    names = (
        "arrival time",
        "running median of arrival time",
        "arrival less pre-ejection, unfiltered",
        "running median of that",
        "the separator",
    )
    errors_ms = np.concatenate(rows, axis=-1)
    return dict(zip(names, errors_ms, strict=True)), errors_ms.shape[-1] / beats


def beats_to_follow(pulse: Pulse, seed: int) -> tuple[float, float]:
    """Count the beats from a step until the transit time has followed it: all of them, and the timed ones."""
    step = TransitStep(STEP_AT_S, STEP_MS if seed % 2 else -STEP_MS)
    made, timing, true = timed(replace(pulse, steps=(step,)), seed)
    assert made.truth.pulse and timing.transit_ms is not None
    errors_ms, after = timing.transit_ms - made.truth.pulse.transit_ms[true], timing.beats_s >= STEP_AT_S
    # The foot's constant offset is no part of following a step.
    is_close = np.abs(errors_ms[after] - np.nanmedian(errors_ms[~after])) <= SETTLED_SHARE * STEP_MS
    settled = np.flatnonzero(np.convolve(is_close, np.ones(SETTLED_BEATS), "valid") == SETTLED_BEATS)
    first = np.searchsorted(made.truth.maternal.times_s, STEP_AT_S)
    return (
        (float(true[after][settled[0]] - first + 1), settled[0] + 1.0) if len(settled) else (np.inf, np.inf)
    )


def rmse(errors: Floats) -> float:
    return float(np.sqrt(np.mean(errors**2)))


def report() -> list[str]:
    errors_ms, share = transit_errors_ms(NOISY, SEEDS)
    lines = [
        f"Transit time in {len(SEEDS)} recordings with motion bursts, on the {share:.0%} of beats that were timed"
    ]
    for name, errors in errors_ms.items():
        lower = 1 - rmse(errors) / rmse(errors_ms["arrival time"])
        lines.append(
            f"  {name}: RMSE {rmse(errors):.1f} ms, {lower:.1%} lower; {errors.mean():+.1f} ± {errors.std():.1f}"
        )
    lines.append(f"Beats to follow a step of {STEP_MS:g} ms: the median, nine in ten, the most")
    for name, pulse in STEP_CASES.items():
        beats = np.sort([beats_to_follow(pulse, seed) for seed in SEEDS], axis=0)
        figures = np.quantile(beats, [0.5, 0.9, 1], axis=0, method="inverted_cdf").T
        every, timed_only = (", ".join(f"{count:g}" for count in counts) for counts in figures)
        lines.append(f"  {name}: {every}; not counting untimed beats: {timed_only}")
    return lines


if __name__ == "__main__":
    print(*report(), sep="\n")
