"""A simulated chest lead and pulse wave, and the cuff readings that calibrate them."""

import tempfile
from datetime import timedelta
from functools import cache
from pathlib import Path

from django.utils import timezone

from backend.clinical.observations import record_reading
from processing.formats.writing import write_edf
from processing.simulation.recording import simulate
from processing.simulation.scenario import Noise, Pulse, Scenario, TransitStep
from tests.cast import analysed, uploaded

RISE = {"duration_s": 80, "steps": (TransitStep(42, -40),)}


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


def recorded(patient, ago, duration_s=40, **options):
    return analysed(uploaded(patient, pulse_edf(duration_s, **options), captured_at=timezone.now() - ago))


def cuffed(patient, ago, systolic, diastolic):
    """Taken five seconds into a recording that began ``ago``."""
    taken_at = timezone.now() - ago + timedelta(seconds=5)
    return record_reading(
        patient.user, patient, taken_at=taken_at, systolic_mmhg=systolic, diastolic_mmhg=diastolic
    )
