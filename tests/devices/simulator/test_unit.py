from collections import Counter

import numpy as np
import pytest

from devices.simulator.quantising import find_coding
from devices.simulator.unit import LeadOff, SimulatedUnit
from processing.protocol.frames import UNNUMBERED, Decoder, decode_all
from processing.protocol.messages import LEAD_OFF, End, Hello, Samples, parse
from processing.signals import ArraySource, Channel, Role
from tests.devices.bad_units import Line, play_once
from tests.devices.signals import four_leads


def said(unit, kind):
    frames = dict.fromkeys(sent.frame for sent in unit.frames())
    return [(frame.stream, parse(frame)) for frame in frames if frame.kind == kind.KIND]


def coding_of(values):
    return find_coding(ArraySource([Channel("A", Role.ABDOMINAL, "uV", 100)], [np.array(values, float)]), 0)


@pytest.mark.parametrize(
    ("values", "scale", "width"),
    [([-0.3, 0.1, 0.2, np.nan, 3276.7], 0.1, 2), ([0, 0.5, 20_000], 0.5, 3), ([0.25, 6.25, 17.25], 1, 2)],
)
def test_a_signal_made_of_counts_gets_its_own_steps_back(values, scale, width):
    coding = coding_of(values)

    assert (coding.scale, coding.width) == (scale, width)


def test_a_signal_with_no_steps_is_carried_to_a_billionth_of_its_range():
    values = np.random.default_rng(0).normal(size=1000)
    coding = coding_of(values)

    assert np.abs(coding.counts(values) * coding.scale + coding.offset - values).max() < 1e-9 * np.ptp(values)


def test_an_electrode_comes_off_and_on_again():
    unit = SimulatedUnit(four_leads(6), leads_off=[LeadOff(2, 2, 4)])

    off = [s for _, s in said(unit, Samples) if any(s.states)]

    assert {s.states for s in off} == {bytes([0, 0, LEAD_OFF, 0])}
    assert off[0].first_sample <= 2000 < off[1].first_sample
    assert off[-1].first_sample < 4000 <= off[-1].first_sample + off[-1].rows


def test_a_reboot_cuts_one_stream_off_and_begins_another():
    unit = SimulatedUnit(four_leads(6), stream=7, reboots_at_s=[2])

    assert [(stream, hello.boot_count) for stream, hello in said(unit, Hello)] == [(7, 1), (8, 2)]
    assert said(unit, End) == [(8, End(4_000_000))]


@pytest.mark.parametrize("fault", ["drop", "corrupt"])
def test_a_line_loses_exactly_the_frames_that_it_says(fault):
    frames = list(dict.fromkeys(sent.frame for sent in SimulatedUnit(four_leads()).frames()))
    line, decoder = Line(**{fault: 0.1}), Decoder()

    heard = decoder.feed(b"".join(map(line.carry, frames)))

    assert set(frames) - set(heard) == set(line.spoilt) != set()
    assert bool(decoder.errors) == (fault == "corrupt")


def test_a_line_that_repeats_and_reorders_loses_nothing():
    unit = SimulatedUnit(four_leads(4))

    heard = decode_all(b"".join(play_once(unit, Line(repeat=0.1, reorder=0.1), speed=0)))

    assert {f for f in heard if f.sequence != UNNUMBERED} == {sent.frame for sent in unit.frames()}
    sequences = [frame.sequence for frame in heard if frame.kind == Samples.KIND]
    assert sequences != sorted(sequences)
    assert max(Counter(sequences).values()) == 2
