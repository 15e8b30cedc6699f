"""Measure the Morlet presence test. ``python -m tools.methods.morlet DATA`` calibrates it."""

import argparse
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from processing.dsp.leads import RATE_HZ, read_leads
from processing.dsp.morlet_surface import morlet_surface
from processing.dsp.series import nearest
from processing.evaluation.records import labelled_records, labels_s
from processing.evaluation.scoring import Score, score_beats
from processing.fetal.morlet import THRESHOLD, WINDOW_S, Decision, Presence, assess_lead, assess_window
from processing.formats.reading import ReadOptions, open_recording
from processing.signals import Floats, SignalSource
from tools.fetal.measures import BADLY_LABELLED, HELD_OUT_RECORDS
from tools.fetal.trials import HELD_OUT_ADULTS, TUNING_ADULTS, Trials

CALIBRATED_SHARE = 0.004
"""Of the assessed windows. It is well under 1%, to leave room for hearts and noise unlike these."""
CALIBRATION_SEED, TEST_SEED = 7, 2029
RIGHT_BPM = 10.0
APART_S = 0.15
PAGE = """## The Morlet presence test

The paper shows one picture: no rate of detection, and no recording without a fetus. Here a window is 10 s of one
lead. The threshold, {threshold:g}, was set on 14 adults of mitdb with added noise and on lead II of cinc2015-bp. None
of those people is below, though the first row uses the same three noise recordings. ludb is the Lobachevsky
University database (Kalyakulina et al., IEEE Access 8:186181, 2020), and nifecgdb the Non-Invasive Fetal ECG
Database (doi:10.13026/C2X30H).

| No fetus | Windows | Assessed | False alarms | % of the assessed |
|---|---|---|---|---|
{false_alarms}

| Reliable set A, % | Windows | Present | Not detected | Cannot assess | In any lead | Right rate | Beats: Se / PPV |
|---|---|---|---|---|---|---|---|
| Records that the statistic was chosen on | {tuned} |
| Held-out records | {held_out} |

Each of the four leads is tested alone. The last two columns are of the windows with a detection: a right rate is
within {right_bpm:g} bpm of the labelled one, and beats under the mother's mask count as missed.

The paper puts the fetus at larger scales than the mother, which does not reproduce. On set A the surface's mean
frequency is {fetal_hz:.0f} Hz at fetal beats and {maternal_hz:.0f} Hz at hers (medians), and the fetal scale is
the smaller in {higher} of the {leads} leads with a detection.
"""


def calibration_windows(folder: Path) -> Iterator[Presence]:
    yield from simulated_windows(Trials(folder, TUNING_ADULTS, CALIBRATION_SEED), 450)
    for header in sorted((folder / "cinc2015-bp").glob("*.hea")):
        with open_recording([header], ReadOptions(channels=["II"])) as source:
            yield from (assess_window(source, 0, start_s) for start_s in range(0, 240, 30))


def simulated_windows(trials: Trials, minutes: int) -> Iterator[Presence]:
    """Yield six windows of each minute with no fetus, from its leads in turn."""
    for number in range(minutes):
        source = trials.no_fetus(number).belly.source()
        yield from (assess_window(source, turn % len(source.channels), turn * WINDOW_S) for turn in range(6))


def recorded_windows(paths: Iterable[Path], leads: Sequence[str]) -> Iterator[Presence]:
    for path in sorted(paths):
        with open_recording([path], ReadOptions(channels=leads)) as source:
            for channel in range(len(leads)):
                yield from assess_lead(source, channel)


@dataclass
class Detections:
    decisions: Counter[Decision] = field(default_factory=Counter)
    right_rates: int = 0
    beats: Score = field(default_factory=Score)
    moments: int = 0
    moments_in_any_lead: int = 0
    centres_hz: list[tuple[float, float]] = field(default_factory=list)
    """The mean frequency of the surface at the mother's beats and at the fetal ones, for each lead."""

    def add(self, source: SignalSource, true_s: Floats) -> None:
        leads = [assess_lead(source, channel) for channel in range(len(source.channels))]
        for channel, windows in enumerate(leads):
            self.decisions.update(window.decision for window in windows)
            present = [window for window in windows if window.rate_bpm is not None]
            for window in present:
                inside_s = true_s[(true_s >= window.start_s) & (true_s < window.end_s)]
                true_bpm = 60 / float(np.median(np.diff(inside_s)))
                self.right_rates += abs((window.rate_bpm or 0) - true_bpm) <= RIGHT_BPM
                self.beats += score_beats(inside_s, window.beats_s)
            if present:
                self.centres_hz.append(_centres_hz(source, channel, present[0]))
        for moment in zip(*leads, strict=True):
            self.moments += 1
            self.moments_in_any_lead += any(window.decision is Decision.PRESENT for window in moment)


def detections(folder: Path, names: Sequence[str]) -> Detections:
    found = Detections()
    for record in labelled_records(folder):
        if record.name in names:
            with open_recording([record.recording], ReadOptions()) as source:
                found.add(source, labels_s(record.labels, source.channels[0].rate_hz))
    return found


def _centres_hz(source: SignalSource, channel: int, window: Presence) -> tuple[float, float]:
    surface = morlet_surface(read_leads(source, [channel], window.start_s, window.end_s).samples[0], RATE_HZ)
    apart = np.abs(window.beats_s - window.maternal_s[nearest(window.maternal_s, window.beats_s)]) > APART_S

    def centre_hz(beats_s: Floats) -> float:
        profile = surface.magnitude[:, ((beats_s - window.start_s) * RATE_HZ).astype(int)].mean(axis=1)
        return float(np.average(surface.frequencies_hz, weights=profile**2))

    return centre_hz(window.maternal_s), centre_hz(window.beats_s[apart])


def section(folder: Path) -> str:
    """Return the test's part of the page of figures, as Markdown."""
    no_fetus = {
        "Eight other adults of mitdb: as recorded, noisy, sped up, tall T waves, paced, noise alone, hum": (
            simulated_windows(Trials(folder, HELD_OUT_ADULTS, TEST_SEED), 225)
        ),
        "The adults of ludb, four leads each": recorded_windows(
            (folder / "ludb").glob("*.hea"), ["i", "ii", "v1", "v5"]
        ),
        "The chest leads of nifecgdb's pregnant woman": recorded_windows(
            (folder / "nifecgdb").glob("*.edf"), ["Thorax_1", "Thorax_2"]
        ),
    }
    counts = {name: Counter(window.decision for window in windows) for name, windows in no_fetus.items()}
    counts["**All**"] = sum(counts.values(), Counter())
    set_a = folder / "cinc2013-set-a"
    reliable = [record.name for record in labelled_records(set_a) if record.name not in BADLY_LABELLED]
    tuned = detections(set_a, [name for name in reliable if name not in HELD_OUT_RECORDS])
    held_out = detections(set_a, HELD_OUT_RECORDS)
    maternal_hz, fetal_hz = np.array(tuned.centres_hz + held_out.centres_hz).T
    return PAGE.format(
        threshold=THRESHOLD,
        false_alarms="\n".join(_false_alarm_row(name, count) for name, count in counts.items()),
        tuned=_detection_cells(tuned),
        held_out=_detection_cells(held_out),
        right_bpm=RIGHT_BPM,
        fetal_hz=np.median(fetal_hz),
        maternal_hz=np.median(maternal_hz),
        higher=(fetal_hz > maternal_hz).sum(),
        leads=len(fetal_hz),
    )


def _false_alarm_row(name: str, count: Counter[Decision]) -> str:
    alarms, assessed = count[Decision.PRESENT], count.total() - count[Decision.CANNOT_ASSESS]
    return f"| {name} | {count.total()} | {assessed} | {alarms} | {100 * alarms / assessed:.2f} |"


def _detection_cells(found: Detections) -> str:
    shares = [found.decisions[decision] / found.decisions.total() for decision in Decision]
    shares += [
        found.moments_in_any_lead / found.moments,
        found.right_rates / found.decisions[Decision.PRESENT],
    ]
    cells = " | ".join(f"{100 * share:.1f}" for share in shares)
    beats = f"{found.beats.sensitivity:.1f} / {found.beats.positive_predictivity:.1f}"
    return f"{found.decisions.total()} | {cells} | {beats}"


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m tools.methods.morlet", description=__doc__)
    parser.add_argument("folder", type=Path, help="holds mitdb, nstdb and cinc2015-bp")
    windows = calibration_windows(parser.parse_args(argv).folder)
    statistics = [window.statistic for window in windows if window.statistic is not None]
    threshold = np.quantile(statistics, 1 - CALIBRATED_SHARE)
    print(f"{CALIBRATED_SHARE:.1%} of {len(statistics)} windows pass {threshold:.3f}. In use: {THRESHOLD}.")


if __name__ == "__main__":
    main()
