"""The methods that the lab offers, and what each needs."""

from collections.abc import Callable
from dataclasses import dataclass

from processing.fetal.loss import LEAST_RATE_HZ, SHORTEST_S
from processing.fetal.morlet import WINDOW_S
from processing.lab import detecting, extracting, filtering
from processing.lab.excerpt import Excerpt
from processing.lab.outcome import Findings
from processing.messages import Message
from processing.signals import Role

ABDOMINAL = (Role.ABDOMINAL,)
MOTHERS = (Role.CHEST, Role.ABDOMINAL)
ANY_ECG = (Role.ABDOMINAL, Role.CHEST, Role.SCALP)


@dataclass(frozen=True)
class LabMethod:
    title: Message
    summary: Message
    run: Callable[[Excerpt], Findings]
    roles: tuple[Role, ...]
    """The leads that it takes. Unless they are named, it gets those of the first role that is there."""
    leads: tuple[int, int] = (1, 8)
    """The fewest and the most."""
    length_s: tuple[float, float] = (SHORTEST_S, 60.0)
    least_rate_hz: float = 100.0


def _fetal(
    title: Message, summary: Message, run: Callable[[Excerpt], Findings], leads: tuple[int, int]
) -> LabMethod:
    return LabMethod(title, summary, run, ABDOMINAL, leads, least_rate_hz=LEAST_RATE_HZ)


GROUPS: dict[Message, dict[str, LabMethod]] = {
    Message("Fetal beats"): {
        "bispectral": _fetal(
            Message("Bispectral chain"),
            Message(
                "Viunytskyi's whole chain: adaptive band, virtual channels for two leads, separation, R peaks."
            ),
            extracting.bispectral,
            (1, 8),
        ),
        "classic": _fetal(
            Message("Classic chain"),
            Message("Viunytskyi's baseline: fixed band, Pan-Tompkins, periodic components, wavelets, JADE."),
            extracting.classic,
            (1, 8),
        ),
        "morlet": LabMethod(
            Message("Morlet presence test"),
            Message("Says for each 10 s of one lead whether a fetal ECG is present."),
            detecting.presence,
            ABDOMINAL,
            (1, 1),
            (WINDOW_S, 60.0),
            LEAST_RATE_HZ,
        ),
    },
    Message("Source separation"): {
        "jade": _fetal(
            Message("JADE"),
            Message("Independent components, from fourth-order cumulants."),
            extracting.jade,
            (2, 8),
        ),
        "fastica": _fetal(
            Message("FastICA"),
            Message("Independent components, one direction of high kurtosis after another."),
            extracting.fast_ica,
            (2, 8),
        ),
        "pica": _fetal(
            Message("Periodic component analysis"),
            Message("Components in order of how well they repeat with the mother's beats."),
            extracting.periodic,
            (2, 8),
        ),
    },
    Message("The mother's beats"): {
        "bispectral-r": LabMethod(
            Message("Wavelet-bispectral R detector"),
            Message("Finds R peaks in the bispectrum of the Morlet transform."),
            detecting.bispectral_r,
            MOTHERS,
        ),
        "bispectral-waves": LabMethod(
            Message("Wavelet-bispectral P, Q, S and T"),
            Message("Finds the peaks of the waves in one lead's averaged beat."),
            detecting.waves,
            MOTHERS,
            (1, 1),
        ),
        "pan-tompkins": LabMethod(
            Message("Pan-Tompkins"),
            Message("The classic QRS detector, with adaptive thresholds."),
            detecting.classic_r,
            MOTHERS,
        ),
    },
    Message("Filters"): {
        "adaptive-band": LabMethod(
            Message("Adaptive band"),
            Message("Chooses the pass band from the bispectrum's diagonal."),
            filtering.adaptive,
            ANY_ECG,
        ),
        "nonlinear": LabMethod(
            Message("Nonlinear bispectral filter"),
            Message("Turns down what lies outside the lead's own bispectrum."),
            filtering.nonlinear,
            ANY_ECG,
        ),
        "cross": LabMethod(
            Message("Cross-bispectral filter"),
            Message("Makes four virtual channels from two leads."),
            filtering.cross,
            ANY_ECG,
            (2, 2),
        ),
        "fixed-band": LabMethod(
            Message("Fixed band"),
            Message("A Butterworth filter from 2 to 46 Hz."),
            filtering.fixed_band,
            ANY_ECG,
        ),
        "mean": LabMethod(Message("Moving mean"), Message("The mean of 10 ms."), filtering.mean, ANY_ECG),
        "median": LabMethod(
            Message("Moving median"), Message("The median of 10 ms."), filtering.median, ANY_ECG
        ),
        "wavelet": LabMethod(
            Message("Wavelet filter"),
            Message("Soft thresholds on five levels of the sym4 wavelet."),
            filtering.wavelet,
            ANY_ECG,
        ),
    },
    Message("Uterine activity"): {
        "uterine-band": LabMethod(
            Message("Uterine band"),
            Message("The dominant frequency and the band of one lead below 3 Hz, from its bispectrum."),
            filtering.uterine,
            (Role.EHG, Role.ABDOMINAL, Role.TOCO),
            (1, 1),
            (30.0, 1800.0),
            least_rate_hz=4.0,
        ),
    },
}
METHODS = {name: method for group in GROUPS.values() for name, method in group.items()}
