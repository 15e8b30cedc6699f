"""Read the binary traces of the FHRMA toolbox (Boudet et al., SoftwareX 11:100428, 2020)."""

from collections.abc import Callable

import numpy as np

from processing import limits
from processing.errors import InputError
from processing.formats import contents
from processing.formats.contents import Contents, Run, Track
from processing.formats.files import File
from processing.messages import Message
from processing.signals import Floats

RATE_HZ = 4.0
START_BYTES = 4
STEPS_PER_BPM, STEPS_PER_TOCO_UNIT = 4, 2
_FETAL = [("FHR1", "<u2"), ("FHR2", "<u2")]
_LAST = [("TOCO", "u1"), ("flags", "u1")]
PLAIN, WITH_MOTHER = np.dtype(_FETAL + _LAST), np.dtype([*_FETAL, ("MHR", "<u2"), *_LAST])
SAMPLES = {".fhr": PLAIN, ".rcf": PLAIN, ".fhrm": WITH_MOTHER, ".rcfm": WITH_MOTHER}
FASTEST_BPM = 300
MOST_IMPOSSIBLE = 0.02
"""The share of rates that may be faster. Bytes in another layout give far more."""


def read_fhrma(file: File, *, headers_only: bool) -> Contents:
    """48 hours are under 6 MB, so it is always read whole."""
    sample = SAMPLES[file.suffix]
    count, rest = divmod(max(file.size - START_BYTES, 0), sample.itemsize)
    limits.check_duration(count / RATE_HZ)
    if not count:
        raise contents.no_samples(file.shown)
    raw = file.head(file.size)
    stored = np.frombuffer(raw, sample, count, START_BYTES)
    rates = {name: stored[name] / STEPS_PER_BPM for name in sample.fields or () if "HR" in name}
    if any(np.mean(bpm > FASTEST_BPM) > MOST_IMPOSSIBLE for bpm in rates.values()) or _is_shifted(rates):
        raise InputError(
            Message(
                "%(file)s does not hold heart rates in FHRMA's layout. "
                "If it was renamed, give it back its own ending, .fhr or .fhrm.",
                file=file.shown,
            )
        )
    # Every file has room for all the sensors. An empty second one is no twin that went unheard.
    used = {name: bpm for name, bpm in rates.items() if bpm.any()}
    if not used.keys() - {"MHR"}:
        used = {"FHR1": rates["FHR1"]} | used
    columns = [(name, "bpm", np.where(bpm > 0, bpm, np.nan)) for name, bpm in used.items()]
    if stored["TOCO"].any():
        columns.append(("TOCO", "", stored["TOCO"] / STEPS_PER_TOCO_UNIT))
    tracks = [Track(name, unit, RATE_HZ, [Run(0, count, 0, _reader(own))]) for name, unit, own in columns]
    notes = [Message("%(file)s ends within a sample, so it may be cut short.", file=file.shown)] * bool(rest)
    started_at = contents.from_unix(int.from_bytes(raw[:START_BYTES], "little"))
    return Contents(tracks, count / RATE_HZ, notes, started_at, f"fhrma {sample.itemsize}")


def _is_shifted(rates: dict[str, Floats]) -> bool:
    """In the other layout, a column takes the sensors in turn, and repeats only after 3 or 4 samples."""
    first = rates["FHR1"]
    near, *far = (np.abs(first[lag:] - first[:-lag]).sum() for lag in (1, 3, 4))
    return bool(len(first) > 10 * RATE_HZ and near > 2 * min(far))


def _reader(samples: Floats) -> Callable[[int, int], Floats]:
    return lambda first, stop: samples[first:stop]
