"""Print the CPU time and peak memory of ``duocor analyze``: ``python -m tests.benchmarks.analyze``.

Time is given in passes of ``scipy.signal.sosfiltfilt`` over the same samples, measured in the same run.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import signal

from processing.formats.reading import ReadOptions, open_recording
from processing.formats.writing import write_edf
from processing.signals import Role, channels_with, sample_range
from processing.simulation.recording import simulate
from processing.simulation.scenario import Fetus, Scenario

RATE_HZ, LEADS = 1000, 4
HALF_HOUR_S = 1800
FETUSES = {"clear fetus": Fetus(), "faint fetus": Fetus(amplitude_uv=6), "no fetus": None}

# A child's peak memory starts from its parent's, so a small process in between does the measuring.
MEASURE = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True)
usage = resource.getrusage(resource.RUSAGE_CHILDREN)
print(usage.ru_utime + usage.ru_stime, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024))
"""


@dataclass
class Looped:
    """Four leads at 1 kHz, played over and over."""

    channels: list
    samples: np.ndarray
    duration_s: float

    def read(self, channel, start_s, end_s):
        wanted = sample_range(RATE_HZ, start_s, end_s)
        return self.samples[channel].take(np.arange(wanted.start, wanted.stop), mode="wrap").astype(float)


def simulated(fetus, duration_s):
    source = simulate(Scenario(duration_s=HALF_HOUR_S, rate_hz=RATE_HZ, fetus=fetus)).source
    return Looped(list(source.channels), np.array(source.samples), duration_s)


def joined(paths):
    """Return half an hour of the abdominal leads of real recordings, one after another."""
    parts = []
    for path in paths:
        with open_recording([path], ReadOptions()) as source:
            leads = channels_with(source, Role.ABDOMINAL)
            parts.append([source.read(lead, 0, source.duration_s) for lead in leads])
            channels = [source.channels[lead] for lead in leads]
    return Looped(channels, np.nan_to_num(np.concatenate(parts, axis=1)), HALF_HOUR_S)


def pass_s(source):
    """Return the best of five passes over half an hour, scaled to the recording's length."""
    samples = np.array([source.read(lead, 0, HALF_HOUR_S) for lead in range(LEADS)])
    band = signal.butter(4, (3, 100), "bandpass", fs=RATE_HZ, output="sos")
    times_s = []
    for _ in range(5):
        start_s = time.process_time()
        signal.sosfiltfilt(band, samples)
        times_s.append(time.process_time() - start_s)
    return min(times_s) * source.duration_s / HALF_HOUR_S


def measure(name, source):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "recording.edf"
        write_edf(source, path)
        command = [sys.executable, "-m", "duocor.cli", "analyze", str(path), "--json"]
        output = subprocess.run([sys.executable, "-c", MEASURE, *command], check=True, stdout=subprocess.PIPE)
    result, usage = output.stdout.splitlines()
    cpu_s, peak_mb = map(float, usage.split())
    print(
        f"{name}, {source.duration_s / 60:.0f} min: {cpu_s / pass_s(source):.0f} passes ({cpu_s:.1f} CPU s), "
        f"{peak_mb:.0f} MB, {len(json.loads(result)['fetal']['beats_s'])} fetal beats",
        flush=True,
    )


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.benchmarks.analyze", description=__doc__)
    parser.add_argument("--short", action="store_true", help="leave out the five hours")
    arguments = parser.parse_args()
    for name, fetus in FETUSES.items():
        measure(name, simulated(fetus, HALF_HOUR_S))
    if data := os.environ.get("DUOCOR_TEST_DATA"):
        measure("adfecgdb", joined(sorted(Path(data).glob("adfecgdb/*.edf"))))
        measure("set A", joined(sorted(Path(data).glob("cinc2013-set-a/*.hea"))))
    if not arguments.short:
        measure("clear fetus", simulated(Fetus(), 10 * HALF_HOUR_S))


if __name__ == "__main__":
    main()
