import numpy as np
import pytest

from devices.simulator.unit import LeadOff, SimulatedUnit
from processing.formats.stream_samples import blocks_in, joined_payloads, payloads_of
from processing.formats.stream_tally import Tally
from processing.protocol.messages import OVERRUN, Samples
from processing.protocol.opening import OPENING_KINDS, read_opening
from processing.signals import ArraySource, Channel, Role


def spoilt(frame, rng):
    payload = frame.payload
    choices = [payload[:-1], payload + b"\1", payload[:8] + bytes([OVERRUN]) + payload[9:], payload[:3]]
    is_spoilt = frame.kind == Samples.KIND and rng.random() < 0.1
    return frame._replace(payload=choices[rng.integers(len(choices))]) if is_spoilt else frame


@pytest.mark.parametrize("seed", range(5))
def test_joined_frames_say_what_they_say_one_by_one(seed):
    rng = np.random.default_rng(seed)
    rates_hz = (500, 500, 125)
    channels = [Channel(f"A{n}", Role.ABDOMINAL, "uV", rate_hz) for n, rate_hz in enumerate(rates_hz)]
    samples = [rng.integers(-(10 ** (seed + 3)), 10 ** (seed + 3), 8 * rate_hz) * 1.0 for rate_hz in rates_hz]
    unit = SimulatedUnit(ArraySource(channels, samples), leads_off=[LeadOff(1, 2, 3)])
    frames = list(dict.fromkeys(sent.frame for sent in unit.frames()))
    opening = read_opening([frame for frame in frames if frame.kind in OPENING_KINDS])
    frames = [spoilt(frame, rng) for frame in frames if rng.random() > 0.05]
    frames[20:40] = frames[39:19:-1]

    def said(heard):
        tally, read = Tally(opening), np.full((3, 4000), np.nan)
        tally.add(heard)
        for block in blocks_in((payload for _, payload in heard), opening.leads):
            for lead in block.leads:
                block.put(lead, range(100, 4100), read[lead])
        return tally.notes(8, 0), read

    joined, single = joined_payloads(frames, opening.leads), list(payloads_of(frames, opening.leads))

    assert len(joined) < 0.7 * len(single)
    np.testing.assert_equal(said(joined), said(single))
