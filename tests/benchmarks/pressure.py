"""Print the speed and peak memory on a long ECG and pulse wave: ``python -m tests.benchmarks.pressure``.

With ``DUOCOR_TEST_DATA`` the recording is cinc2015-bp, played over and over; without it, a simulated one.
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

from processing.evaluation.pulse_records import read_records
from processing.formats.cuff import read_cuff_table
from processing.formats.reading import ReadOptions, open_recording
from processing.formats.writing import write_edf
from processing.maternal.result import MaternalBeats
from processing.pressure.chain import analyse_pressure
from processing.signals import Role, Stretch, sample_range
from processing.simulation.recording import simulate
from processing.simulation.scenario import Pulse, Scenario
from tests.benchmarks.analyze import MEASURE

RATE_HZ = 250


@dataclass
class Looped:
    channels: list
    samples: list
    duration_s: float

    def read(self, channel, start_s, end_s):
        wanted = sample_range(RATE_HZ, start_s, end_s)
        return self.samples[channel].take(np.arange(wanted.start, wanted.stop), mode="wrap").astype(float)


def recording(duration_s, real):
    """Return ECG, pulse wave and arterial pressure."""
    if not real:
        pulse = Pulse(arterial_channel=True, bursts_per_min=1)
        scenario = Scenario(0, 3600, RATE_HZ, abdominal_leads=0, chest_lead=True, pulse=pulse)
        source = simulate(scenario).source
        return Looped(list(source.channels), list(source.samples), duration_s)
    sources = [record.source(Role.CHEST, Role.PPG, Role.ARTERIAL) for record in read_records(real)]
    samples = np.nan_to_num(np.concatenate([source.samples for source in sources], axis=1))
    return Looped(list(sources[0].channels), list(samples), duration_s)


def pass_s(source):
    """Return the time of ``sosfiltfilt`` over all the samples, from the best of five passes over an hour."""
    samples = np.array([source.read(channel, 0, 3600) for channel in range(len(source.channels))])
    band = signal.butter(4, (3, 100), "bandpass", fs=RATE_HZ, output="sos")
    return min(cpu_s(signal.sosfiltfilt, band, samples) for _ in range(5)) * source.duration_s / 3600


def cpu_s(work, *arguments):
    start_s = time.process_time()
    work(*arguments)
    return time.process_time() - start_s


def measure(source, folder):
    path, cuff = folder / "recording.edf", folder / "cuff.csv"
    write_edf(source, path)
    cuff.write_text("time_s,systolic,diastolic\n60,118,74\n")
    command = [sys.executable, "-m", "duocor.cli", "analyze", path, "--json", "--cuff", cuff]
    output = subprocess.run([sys.executable, "-c", MEASURE, *command], check=True, stdout=subprocess.PIPE)
    text, usage = output.stdout.splitlines()
    whole_s, peak_mb = map(float, usage.split())
    result = json.loads(text)
    found = result["maternal"]
    loss = tuple(Stretch(**stretch) for stretch in found["loss"])
    maternal = MaternalBeats(np.array(found["beats_s"]), None, loss, tuple(found["classes"]))
    with open_recording([path], ReadOptions()) as stored:
        stage_s = cpu_s(
            analyse_pressure, stored, maternal, read_cuff_table(cuff).placed(stored.duration_s, None)[0]
        )
    pressure, unit_s = result["pressure"], pass_s(source)
    print(
        f"{len(pressure['pulses_s'])} pulses, {len(pressure['estimates'] or ())} estimates, {peak_mb:.0f} MB"
    )
    for name, spent_s in (("duocor analyze", whole_s), ("its pressure stage", stage_s)):
        speed = source.duration_s / spent_s
        print(f"{name}: {spent_s:.1f} CPU s, {speed:.0f} times real time, {spent_s / unit_s:.0f} passes")


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.benchmarks.pressure", description=__doc__)
    parser.add_argument("--hours", type=float, default=44)
    arguments = parser.parse_args()
    data = os.environ.get("DUOCOR_TEST_DATA")
    with tempfile.TemporaryDirectory() as folder:
        measure(recording(3600 * arguments.hours, data and Path(data) / "cinc2015-bp"), Path(folder))


if __name__ == "__main__":
    main()
