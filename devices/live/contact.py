"""What the newest signal shows of each electrode's contact. Many units cannot detect a lead that is off."""

import numpy as np

from devices.ingest.contact import Contact
from processing.dsp.leads import RATE_HZ, Leads, read_leads
from processing.dsp.series import TINY, Mask, moving_mean, snippets
from processing.fetal.window import Findings
from processing.signals import Floats, Role, SignalSource, channels_with

ELECTRODE_ROLES = (Role.ABDOMINAL, Role.CHEST)
RECENT_S, NEWEST_S, FEWEST_BEATS = 7.0, 3.0, 4
# In samples: 80 ms to either side of a beat, and smoothed slopes over 10 ms, which leave out drift and hiss.
REACH, SLOPE_LAG = 40, 5
ALIKE, MOST_BEATS, FEW_BEATS = 0.6, 0.6, 0.25


def contacts_in(stretch: SignalSource, mothers_beats_s: Floats, searched: Findings | None) -> list[Contact]:
    """Return one for each channel. A lead that picks up her heartbeat touches her skin.

    ``searched`` is the detector's window on this stretch, whose leads need not be read again.
    """
    contacts = [Contact.UNKNOWN] * len(stretch.channels)
    channels, start_s = channels_with(stretch, *ELECTRODE_ROLES), max(stretch.duration_s - RECENT_S, 0)
    if not channels:
        return contacts
    if searched and (whole := searched.leads) and sorted(searched.channels) == channels:
        channels, first = list(searched.channels), round(start_s * RATE_HZ)
        leads = Leads(whole.samples[:, first:], whole.faults[:, first:], whole.scales)
    else:
        leads = read_leads(stretch, channels, start_s, stretch.duration_s)
    at = np.round((mothers_beats_s - start_s) * RATE_HZ).astype(np.intp)
    at = at[(at >= REACH) & (at < leads.samples.shape[-1] - REACH)]
    is_dead = leads.valid[:, -round(NEWEST_S * RATE_HZ) :].mean(axis=-1) < 0.2
    is_on = lacks_her = np.zeros(len(channels), dtype=bool)
    if len(at) >= FEWEST_BEATS:
        shown = _shows_each_beat(snippets(moving_mean(leads.samples, SLOPE_LAG), at, REACH, REACH))
        is_on = (shown.mean(axis=-1) >= MOST_BEATS) & shown[:, -2:].any(axis=-1)
        lacks_her = (shown.mean(axis=-1) <= FEW_BEATS) & is_on.any()
    for row, channel in enumerate(channels):
        if is_dead[row] or lacks_her[row]:
            contacts[channel] = Contact.NO_SIGNAL
        elif is_on[row]:
            contacts[channel] = Contact.ON
    return contacts


def _shows_each_beat(beats: Floats) -> Mask:
    """Return (lead, beat): it is like the mean of the other beats in that lead."""
    slopes = beats[..., SLOPE_LAG:] - beats[..., :-SLOPE_LAG]
    slopes -= slopes.mean(axis=-1, keepdims=True)
    slopes /= np.linalg.norm(slopes, axis=-1, keepdims=True) + TINY
    others = slopes.sum(axis=1, keepdims=True) - slopes
    return (slopes * others).sum(axis=-1) > ALIKE * (np.linalg.norm(others, axis=-1) + TINY)
