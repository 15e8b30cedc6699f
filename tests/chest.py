"""A simulated chest lead, as a file to upload."""

import tempfile
from dataclasses import replace
from functools import cache
from pathlib import Path

from processing.formats.writing import write_edf
from processing.signals import ArraySource
from processing.simulation.recording import simulate
from processing.simulation.scenario import Mother, Noise, Rhythm, Scenario


@cache
def chest_edf(duration_s, ventricular_share=0.0, unit="uV", flat_s=None):
    mother = Mother(Rhythm(80, 14, ventricular_share=ventricular_share))
    scenario = Scenario(
        1, duration_s, 250, 1, True, fetus=None, mother=mother, noise=Noise(motions_per_min=0)
    )
    source = simulate(scenario).source
    samples = source.read(1, 0, duration_s).copy()
    if flat_s:
        samples[250 * flat_s[0] : 250 * flat_s[1]] = 0
    return edf_of(ArraySource([replace(source.channels[1], unit=unit)], [samples]))


def edf_of(source):
    with tempfile.TemporaryDirectory() as folder:
        write_edf(source, Path(folder, "chest.edf"))
        return Path(folder, "chest.edf").read_bytes()
