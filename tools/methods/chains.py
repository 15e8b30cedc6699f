"""Measure the published extraction chains on set A, with the guard and without, and where there is no fetus."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import combinations
from pathlib import Path

from processing.dsp.bispectral_filters import nonlinear_filter
from processing.dsp.bispectral_peaks import FETAL, r_peaks
from processing.dsp.leads import RATE_HZ, read_leads
from processing.evaluation.records import labelled_records, labels_s
from processing.evaluation.scoring import Score, score_beats
from processing.fetal.chains import bispectral, classic
from processing.fetal.chains.stages import Chain, Stages
from processing.fetal.extraction import find_hearts
from processing.formats.reading import ReadOptions, open_recording
from processing.signals import Floats, SignalSource
from tools.fetal.measures import BADLY_LABELLED, HELD_OUT_RECORDS
from tools.fetal.trials import HELD_OUT_ADULTS, Trials
from tools.methods.tables import joined, pooled, table

FOUR, TWO = (1, 2, 3, 4), (1, 2)
NO_FETUS_MINUTES, SEED = 45, 2030
Scores = dict[str, Score]


@dataclass(frozen=True, eq=False)
class Outcome:
    unguarded_s: Floats
    guarded_s: Floats


def both_ways(source: SignalSource, chain: Chain) -> Outcome:
    """Return a chain's beats in a recording of one window, as it gives them and as they are reported."""
    runs: list[Stages] = []

    def watched(samples: Floats) -> Stages:
        runs.append(chain(samples))
        return runs[-1]

    guarded_s = _reported_s(source, watched)
    return Outcome((runs[0] if runs else chain(_samples(source))).fetal_s, guarded_s)


def set_a(
    folder: Path, leads: Sequence[int], chain: Chain, names: Sequence[str] | None = None
) -> tuple[Scores, Scores]:
    """Return each reliable record's score with the guard off, and with it on."""
    off, on = {}, {}
    for name, source, true_s in _records(folder, leads, names):
        outcome = both_ways(source, chain)
        off[name], on[name] = score_beats(true_s, outcome.unguarded_s), score_beats(true_s, outcome.guarded_s)
    return off, on


def no_fetus(trials: Trials, minutes: int, chain: Chain) -> tuple[int, int]:
    """Return how many minutes get fetal beats with the guard off, and with it on."""
    outcomes = [both_ways(trials.no_fetus(number).belly.source(), chain) for number in range(minutes)]
    return sum(len(o.unguarded_s) > 0 for o in outcomes), sum(len(o.guarded_s) > 0 for o in outcomes)


def section(data: Path) -> str:
    folder = data / "cinc2013-set-a"
    ours = {leads: set_a(folder, leads, bispectral.extract) for leads in (FOUR, *combinations(FOUR, 2))}
    pairs = [
        {
            f"{name} {leads}": score
            for leads in ours
            if leads != FOUR
            for name, score in ours[leads][on].items()
        }
        for on in (0, 1)
    ]
    default = {leads: _scores(folder, leads, _reported_s) for leads in (FOUR, TWO)}
    gains = [
        (ours[leads][1][name].f1 or 0) - (score.f1 or 0)
        for leads in default
        for name, score in default[leads].items()
    ]
    rows = [
        _row("Bispectral, 4 leads", "98.59 / 97.77", *ours[FOUR]),
        _row("Bispectral, 2 leads: all six pairs", "96.71 / 94.96", *pairs),
        *(
            _row(f"Bispectral, leads {leads[0]}-{leads[1]}", "", *ours[leads])
            for leads in ours
            if leads != FOUR
        ),
        _row("Classic, 4 leads", "97.32 / 94.30", *set_a(folder, FOUR, classic.extract)),
        _row("Classic, leads 1-2", "", *set_a(folder, TWO, classic.extract)),
        _row("Default, 4 leads", "", {}, default[FOUR]),
        _row("Default, leads 1-2", "", {}, default[TWO]),
    ]
    trials = Trials(data, HELD_OUT_ADULTS, SEED)
    chains: dict[str, Chain] = {"Bispectral": bispectral.extract, "Classic": classic.extract}
    return joined(
        "## The extraction chains",
        f"Sensitivity / precision in %, over all fetal beats of the {len(ours[FOUR][0])} reliable records of the CinC "
        "Challenge 2013 set A that we have (Silva et al., CinC 40:149, 2013), matched within 50 ms. The paper has no "
        "guard, and names neither its records, about 36, nor its pair of leads. The held-out records are the 11 "
        "listed in [the default's figures](figures.md#fetal-beats); no setting was chosen on them.",
        table(["Chain", "Paper", "Guard off", "Guard on", "Held out, guard off", "Held out, guard on"], rows),
        f"In these {len(gains)} runs of the default, the guarded bispectral chain's F1 is over a point higher in "
        f"{sum(gain > 1 for gain in gains)}, and over a point lower in {sum(gain < -1 for gain in gains)}.",
        "The paper's figure for two leads needs a pair that shows the fetus. Several records show it in lead 1 alone, "
        "and there a chain without the guard reports noise as beats. So it does where there is no fetus at all:",
        table(
            [f"Minutes with fetal beats, of {NO_FETUS_MINUTES} with no fetus", "Guard off", "Guard on"],
            ([name, *no_fetus(trials, NO_FETUS_MINUTES, chain)] for name, chain in chains.items()),
        ),
        "### What each step is worth",
        "The bispectral chain with the guard off, and one thing changed. The paper has no such table. "
        "The paper's sensitivity is neared only with our tracking by rhythm. The adaptive band trails 0.5-100 Hz, "
        "and the virtual channels lower the figure for two leads.",
        table(["Change", "4 leads", "Leads 1-2"], _ablations(folder, ours[FOUR][0], ours[TWO][0])),
    )


def _ablations(folder: Path, four: Scores, two: Scores) -> Iterator[list[str]]:
    def measured(leads: Sequence[int], chain: Chain) -> str:
        return pooled(_scores(folder, leads, lambda source: chain(_samples(source)).fetal_s).values())

    extract = bispectral.extract
    yield ["None", pooled(four.values()), pooled(two.values())]
    yield ["No virtual channels", pooled(four.values()), measured(TWO, partial(extract, with_virtual=False))]
    changes: dict[str, Chain] = {
        "Virtual channels always, as the paper has them for two leads": partial(extract, with_virtual=True),
        "A fixed band of 2-46 Hz": partial(extract, fixed_band_hz=(2.0, 46.0)),
        "A fixed band of 0.5-100 Hz": partial(extract, fixed_band_hz=(0.5, 100.0)),
        "Fetal peaks by height and shape, as in the paper, not by rhythm": partial(
            extract, fetus=replace(FETAL, rhythm=None, threshold=0.5)
        ),
        "The nonlinear filter on the fetal signal": _with_nonlinear_filter,
    }
    for name, chain in changes.items():
        yield [name, measured(FOUR, chain), measured(TWO, chain)]


def _with_nonlinear_filter(samples: Floats) -> Stages:
    stages = bispectral.extract(samples)
    beats = r_peaks(nonlinear_filter(stages.fetal_signal, RATE_HZ), RATE_HZ, FETAL)
    return replace(stages, fetal_s=beats / RATE_HZ)


def _row(name: str, paper: str, off: Scores, on: Scores) -> list[str]:
    held_out = (
        {key: s for key, s in scores.items() if key.startswith(HELD_OUT_RECORDS)} for scores in (off, on)
    )
    return [name, paper, *(pooled(scores.values()) if scores else "" for scores in (off, on, *held_out))]


def _scores(folder: Path, leads: Sequence[int], find: Callable[[SignalSource], Floats]) -> Scores:
    return {name: score_beats(true_s, find(source)) for name, source, true_s in _records(folder, leads, None)}


def _records(
    folder: Path, leads: Sequence[int], names: Sequence[str] | None
) -> Iterator[tuple[str, SignalSource, Floats]]:
    options = ReadOptions(channels=[f"AECG{lead}" for lead in leads])
    for record in labelled_records(folder):
        if record.name not in BADLY_LABELLED and (names is None or record.name in names):
            with open_recording([record.recording], options) as source:
                yield record.name, source, labels_s(record.labels, source.channels[0].rate_hz)


def _samples(source: SignalSource) -> Floats:
    return read_leads(source, range(len(source.channels)), 0, source.duration_s).samples


def _reported_s(source: SignalSource, chain: Chain | None = None) -> Floats:
    fetal = find_hearts(source, chain=chain).fetal
    assert fetal is not None
    return fetal.beats_s
