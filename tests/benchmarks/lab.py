"""Print each lab method's CPU time for a minute of four leads at 1 kHz: ``python -m tests.benchmarks.lab``.

A method that takes one or two leads is run until it has had all four. The time is the longest over a clear
fetus, no fetus and noise alone, and leaves out the first import of its libraries.
"""

from contextlib import suppress

import numpy as np

from processing.errors import InputError
from processing.fetal.extraction import find_hearts
from processing.lab import running
from processing.lab.methods import METHODS
from processing.signals import ArraySource
from processing.simulation.recording import simulate
from processing.simulation.scenario import Fetus, Scenario
from tests.benchmarks.maternal import cpu_s


def on_four_leads(source, name):
    count = min(METHODS[name].leads[1], 4)
    for first in range(0, 4, count):
        with suppress(InputError):
            running.run(source, running.checked(source, name, channels=range(first, first + count)))


def main():
    sources = [
        simulate(Scenario(duration_s=60, rate_hz=1000, fetus=fetus)).source for fetus in (Fetus(), None)
    ]
    sources.append(
        ArraySource(sources[0].channels[:4], list(np.random.default_rng(0).normal(size=(4, 60000))))
    )
    default_s = max(cpu_s(find_hearts, source) for source in sources)
    print(f"{'the default search':20}{default_s:5.2f} CPU s")
    for name in METHODS:
        on_four_leads(sources[0], name)
        own_s = max(cpu_s(on_four_leads, source, name) for source in sources)
        print(f"{name:20}{own_s:5.2f} CPU s, {own_s / default_s:4.1f} times the default search")


if __name__ == "__main__":
    main()
