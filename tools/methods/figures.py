"""Measure the published methods, and write their page: ``python -m tools.methods.figures DATA``."""

import argparse
import platform
import sys
import time
from collections.abc import Callable, Sequence
from itertools import combinations
from pathlib import Path

from processing.dsp.bispectra import adaptive_band, uterine_band
from processing.dsp.bispectral_filters import nonlinear_filter, virtual_channels
from processing.dsp.bispectral_peaks import MOTHER, r_peaks
from processing.dsp.bispectral_waves import wave_peaks
from processing.dsp.leads import RATE_HZ, read_leads
from processing.dsp.pan_tompkins import pan_tompkins
from processing.dsp.separation import fast_ica, jade, periodic_components
from processing.fetal.extraction import find_hearts
from processing.fetal.morlet import assess_lead
from processing.formats.reading import ReadOptions, open_recording
from processing.maternal.result import Method
from processing.signals import SignalSource
from tools.methods import chains, filters, morlet, peaks
from tools.methods.tables import joined, table

SETS = ("cinc2013-set-a", "mitdb", "nstdb", "ludb", "nifecgdb", "ehg")
COMMAND = "python -m tools.methods.figures"
TIMED_RECORD = "a06"
"""Its fetus is faint, which takes longest."""


def page(data: Path) -> str:
    head = joined(
        "# The published methods: figures",
        "What the [bispectral methods](bispectral.md) and their rivals reach here, beside what the paper reports "
        "(Viunytskyi, dissertation, 2024). One command writes this page, in "
        "about 7 CPU minutes. `DATA` is a folder that "
        "holds the public sets, most of them from PhysioNet (Goldberger et al., Circulation 101:e215, 2000).",
        f"```sh\n{COMMAND} DATA --output docs/science/figures-methods.md\n```",
    )
    parts = [head]
    for section in (
        chains.section,
        peaks.section,
        filters.section,
        morlet.section,
        _time,
    ):
        print(f"Measuring part {len(parts)} of 5", file=sys.stderr, flush=True)
        parts.append(section(data))
    return "\n".join(parts)


def _time(data: Path) -> str:
    with open_recording([data / "cinc2013-set-a" / f"{TIMED_RECORD}.hea"], ReadOptions()) as source:
        rows = [[name, f"{_cpu_s(work):.3f}"] for name, work in _tasks(source).items()]
    return joined(
        "## Time",
        f"CPU seconds for a minute of four leads at 1 kHz ({TIMED_RECORD}), on "
        f"one core of {_processor()}: the median of "
        "three runs, without Python's imports. A chain's figure includes reading the leads, and the guard.",
        table(["Method", "CPU s"], rows),
    )


def _tasks(source: SignalSource) -> dict[str, Callable[[], object]]:
    channels = range(len(source.channels))
    leads = read_leads(source, channels, 0, source.duration_s).samples
    beats = r_peaks(leads, RATE_HZ, MOTHER)
    return {
        "The bispectral chain": lambda: find_hearts(source, method=Method.BISPECTRAL),
        "The classic chain": lambda: find_hearts(source, method=Method.CLASSIC),
        "The default chain": lambda: find_hearts(source),
        "Adaptive band": lambda: adaptive_band(leads, RATE_HZ),
        "Uterine band": lambda: [
            uterine_band(source.read(lead, 0, source.duration_s), source.channels[lead].rate_hz)
            for lead in channels
        ],
        "Wavelet-bispectral R peaks": lambda: r_peaks(leads, RATE_HZ, MOTHER),
        "P, Q, S and T": lambda: [wave_peaks(lead, beats, RATE_HZ) for lead in leads],
        "Nonlinear filter": lambda: [nonlinear_filter(lead, RATE_HZ) for lead in leads],
        "Virtual channels of all six pairs": lambda: [
            virtual_channels(leads[list(pair)], RATE_HZ) for pair in combinations(channels, 2)
        ],
        "JADE": lambda: jade(leads),
        "FastICA": lambda: fast_ica(leads),
        "Periodic components": lambda: periodic_components(leads, beats),
        "Pan-Tompkins": lambda: pan_tompkins(leads, RATE_HZ),
        "The Morlet test": lambda: [assess_lead(source, lead) for lead in channels],
    }


def _cpu_s(work: Callable[[], object]) -> float:
    times_s = []
    for _ in range(3):
        start_s = time.process_time()
        work()
        times_s.append(time.process_time() - start_s)
    return sorted(times_s)[1]


def _processor() -> str:
    facts = Path("/proc/cpuinfo")
    lines = facts.read_text().splitlines() if facts.exists() else []
    names = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    return next(names, platform.processor() or platform.machine())


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog=COMMAND, description=__doc__)
    parser.add_argument("folder", type=Path, help=f"holds {', '.join(SETS)}")
    parser.add_argument(
        "--output", type=Path, metavar="FILE.md", help="write the page here, instead of printing it"
    )
    arguments = parser.parse_args(argv)
    if lacking := [name for name in SETS if not (arguments.folder / name).is_dir()]:
        parser.error(f"{arguments.folder} lacks {', '.join(lacking)}")
    if arguments.output is None:
        print(page(arguments.folder), end="")
    elif arguments.output.parent.is_dir():
        arguments.output.write_text(page(arguments.folder), encoding="utf-8")
    else:
        parser.error(f"there is no folder {arguments.output.parent}")


if __name__ == "__main__":
    main()
