"""A simulated chest lead and pulse wave, as a source or as a file to upload."""

import tempfile
from functools import cache
from pathlib import Path

from processing.formats.writing import write_edf
from processing.simulation.recording import simulate
from processing.simulation.scenario import Noise, Pulse, Scenario


@cache
def with_pulse(duration_s, seed=1, chest_lead=True, **pulse):
    circulation = Pulse(**{"transit_sd_ms": 1, "pre_ejection_sd_ms": 1, **pulse})
    noise = Noise(motions_per_min=0)
    return simulate(
        Scenario(seed, duration_s, 250, 0, chest_lead, fetus=None, noise=noise, pulse=circulation)
    )


@cache
def pulse_edf(duration_s, **options):
    with tempfile.TemporaryDirectory() as folder:
        write_edf(with_pulse(duration_s, **options).source, Path(folder, "pulse.edf"))
        return Path(folder, "pulse.edf").read_bytes()
