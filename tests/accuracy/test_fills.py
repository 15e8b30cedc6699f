"""Real recordings gain no loss from the search for filled gaps, and gaps that we fill in them are found."""

import numpy as np
import pytest

from processing.dsp.fills import without_fills
from processing.formats.reading import open_recording
from processing.signals import ArraySource, Role, channels_with
from tests.accuracy.test_formats import recordings

pytestmark = [pytest.mark.accuracy, pytest.mark.full]
FILL_S = 0.16


def shares_found(source, channel):
    """Rule a line across a packet every 1.7 s, in the steps of the lead's own converter."""
    rate_hz, samples = source.channels[channel].rate_hz, source.read(channel, 0, 10)
    step, count = np.nanmin(np.diff(np.unique(samples))), round(FILL_S * rate_hz)
    firsts = np.round(np.arange(1, 9, 1.7) * rate_hz).astype(int)
    for first in firsts:
        rise = np.linspace(0, samples[first + count] - samples[first], count, endpoint=False)
        samples[first : first + count] = samples[first] + np.round(rise / step) * step
    lost = np.isnan(without_fills(ArraySource([source.channels[channel]], [samples])).read(0, 0, 10))
    return [lost[first : first + count].mean() > 0.9 for first in firsts]


@pytest.mark.parametrize(
    ("name", "least_found"), [("adfecgdb", 0.95), ("cinc2013-set-a", 0.9), ("mitdb", 0.95), ("ludb", 0.7)]
)
def test_fills_are_found_and_signal_is_kept(name, least_found):
    lost_s, leads_s, found = 0, 0, []
    for path in recordings(name):
        with open_recording([path]) as source:
            leads, measured = channels_with(source, Role.ABDOMINAL, Role.CHEST), without_fills(source)
            lost_s += sum(measured.lost_s(lead) for lead in leads if lead in measured.fills)
            leads_s += len(leads) * source.duration_s
            found += shares_found(source, leads[0])
    print(f"{name}: {lost_s:.1f} s of {leads_s:.0f} s taken for fills; {np.mean(found):.0%} of ours found")

    assert lost_s < 0.0005 * leads_s
    assert np.mean(found) >= least_found
