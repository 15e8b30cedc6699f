"""What a published extraction chain gives: its beats, and the signals on the way to them."""

from collections.abc import Callable
from dataclasses import dataclass

from processing.dsp.bispectra import BandChoice
from processing.signals import Floats


@dataclass(frozen=True, eq=False)
class Stages:
    """Signals are (row, sample) at the leads' rate. No guard has seen the beats: they may be noise."""

    band_hz: tuple[float, float]
    filtered: Floats
    virtual: Floats
    """The cross-bispectral channels; no rows if none were made."""
    maternal_s: Floats
    components: Floats
    """The periodic components on her beats, the most periodic first."""
    residual: Floats
    """The leads, and then the virtual channels if they were used, without her."""
    sources: Floats
    """The residual's independent components."""
    chosen: int | None
    """The source that gave the first fetal beats; None if none could be fetal."""
    fetal_signal: Floats
    """One row: the signal in which the final beats were found."""
    fetal_s: Floats
    band_choice: BandChoice | None = None
    """None if the band is fixed."""
    merit: float = 0.0
    """The seconds that steady, like-shaped fetal beats fill. It ranks trains; it does not show a heart."""


Chain = Callable[[Floats], Stages]
"""Takes ``Leads.samples`` of one window's abdominal leads."""
