"""A whole simulated recording, with the truth about it."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from processing.signals import ArraySource, Channel, Floats, Role, Stretch
from processing.simulation import noise
from processing.simulation.beats import Beats, simulate_beats
from processing.simulation.disturbances import add_disturbance
from processing.simulation.heart import Leads, Marks, marks, render_fetus, render_mother
from processing.simulation.pulse import PulseTruth, plan_pulses, render_arterial, render_ppg, render_scg
from processing.simulation.scenario import (
    Contraction,
    Disturbance,
    ElectrodeLoss,
    Excursion,
    Fetus,
    Pulse,
    Scenario,
)


@dataclass(frozen=True, eq=False)
class Truth:
    fetal: Beats
    """The beats that are in the signal: none without a fetus, and none in a silence."""
    maternal: Beats
    fetal_marks: Marks | None
    """At the median rate, like ``maternal_marks``."""
    maternal_marks: Marks | None
    accelerations: tuple[Excursion, ...]
    decelerations: tuple[Excursion, ...]
    silences: tuple[Stretch, ...]
    contractions: tuple[Contraction, ...]
    motions: tuple[Stretch, ...]
    electrode_losses: tuple[ElectrodeLoss, ...]
    pulse: PulseTruth | None
    twin: Beats
    disturbances: tuple[Disturbance, ...]


@dataclass(frozen=True, eq=False)
class Simulated:
    source: ArraySource
    """``Abdomen_1`` and on, then ``Chest``, ``TOCO``, ``PPG``, ``SCG`` and ``ABP`` if asked for."""
    truth: Truth


def simulate(scenario: Scenario, recorded: Floats | None = None) -> Simulated:
    """Return the scenario's recording. Each part draws its own random numbers, whatever the others do.

    ``recorded`` is real signal to add to the abdominal leads, as (lead, sample) in µV.
    """
    _check(scenario)
    streams = np.random.default_rng(scenario.seed).spawn(13)
    her_rhythm, her_shape, fetal_rhythm, fetal_shape, background, moving, womb, loose, belt = streams[:9]
    blood, second_baby, other_adult, disturbing = streams[9:]
    count, rate_hz, duration_s = scenario.abdominal_leads, scenario.rate_hz, scenario.duration_s
    mother, fetus = scenario.mother, scenario.fetus if count else None

    maternal = simulate_beats(mother.rhythm, duration_s, her_rhythm)
    leads = render_mother(
        mother,
        maternal,
        leads=max(count, 1),  # her heart's size is set in an abdominal lead
        rate_hz=rate_hz,
        duration_s=duration_s,
        chest_lead=scenario.chest_lead,
        seed=her_shape,
    )[0 if count else 1 :]
    abdomen = leads[:count]
    if recorded is not None:
        abdomen += recorded
    fetal = _add_fetus(abdomen, fetus, scenario, fetal_rhythm, fetal_shape)
    twin = _add_fetus(abdomen, scenario.twin if count else None, scenario, second_baby, second_baby)
    if scenario.bystander and count:
        beats = simulate_beats(scenario.bystander.rhythm, duration_s, other_adult)
        abdomen += other_adult.normal(size=(count, 1)) * render_mother(
            scenario.bystander, beats, leads=1, rate_hz=rate_hz, duration_s=duration_s, seed=other_adult
        )

    noise.add_background(leads, scenario.noise, rate_hz, background)
    motions = noise.plan_motions(scenario.noise, duration_s, moving)
    for motion in motions:
        noise.add_motion(leads, motion, scenario.noise.motion_uv, rate_hz, moving)
    for contraction in scenario.contractions:
        noise.add_contraction(abdomen, contraction, rate_hz, womb)
    for disturbance in scenario.noise.disturbances:
        add_disturbance(leads, disturbance, rate_hz, disturbing)
    for loss in scenario.noise.electrode_losses:
        noise.detach(abdomen, loss, scenario.noise.mains_hz, rate_hz, loose)
    noise.amplify(leads, scenario.amplifier, rate_hz)

    channels = [Channel(f"Abdomen_{number + 1}", Role.ABDOMINAL, "uV", rate_hz) for number in range(count)]
    samples: list[NDArray[np.floating]] = list(leads)
    if scenario.chest_lead:
        channels.append(Channel("Chest", Role.CHEST, "uV", rate_hz))
    if scenario.toco_channel:
        channels.append(Channel("TOCO", Role.TOCO, "nd", noise.TOCO_HZ))
        samples.append(noise.tocogram(scenario.contractions, duration_s, belt))
    pulses = None
    if scenario.pulse:
        pulses = plan_pulses(scenario.pulse, maternal.times_s, motions, duration_s, blood)
        for channel, signal in _pulse_channels(scenario.pulse, pulses, rate_hz, duration_s, blood):
            channels.append(channel)
            samples.append(signal)

    excursions = fetus.rhythm.excursions if fetus else ()
    truth = Truth(
        fetal=fetal,
        maternal=maternal,
        fetal_marks=marks(fetus.waves, _median_bpm(fetal)) if fetus and len(fetal.times_s) > 1 else None,
        maternal_marks=marks(mother.waves, _median_bpm(maternal)) if len(maternal.times_s) > 1 else None,
        accelerations=tuple(event for event in excursions if event.change_bpm > 0),
        decelerations=tuple(event for event in excursions if event.change_bpm < 0),
        silences=fetus.silences if fetus else (),
        contractions=scenario.contractions,
        motions=motions,
        electrode_losses=scenario.noise.electrode_losses,
        pulse=pulses,
        twin=twin,
        disturbances=scenario.noise.disturbances,
    )
    return Simulated(ArraySource(tuple(channels), tuple(samples)), truth)


def _add_fetus(
    abdomen: Leads,
    fetus: Fetus | None,
    scenario: Scenario,
    rhythm: np.random.Generator,
    shape: np.random.Generator,
) -> Beats:
    if fetus is None:
        return Beats.normal(np.empty(0))
    beats = heard_beats(fetus, scenario.duration_s, rhythm)
    abdomen += render_fetus(
        fetus, beats, leads=len(abdomen), rate_hz=scenario.rate_hz, duration_s=scenario.duration_s, seed=shape
    )
    return beats


def _pulse_channels(
    pulse: Pulse, truth: PulseTruth, rate_hz: float, duration_s: float, rng: np.random.Generator
) -> Iterator[tuple[Channel, NDArray[np.float32]]]:
    finger, sternum = rng.spawn(2)
    if pulse.ppg_channel:
        yield Channel("PPG", Role.PPG, "nd", rate_hz), render_ppg(pulse, truth, rate_hz, duration_s, finger)
    if pulse.scg_channel:
        yield Channel("SCG", Role.SCG, "nd", rate_hz), render_scg(pulse, truth, rate_hz, duration_s, sternum)
    if pulse.arterial_channel:
        yield Channel("ABP", Role.ARTERIAL, "mmHg", rate_hz), render_arterial(truth, rate_hz, duration_s)


def _check(scenario: Scenario) -> None:
    least_leads = 0 if scenario.chest_lead or scenario.pulse else 1
    if not (scenario.duration_s > 0 and scenario.rate_hz > 0 and scenario.abdominal_leads >= least_leads):
        raise ValueError("The length, the sampling rate and the number of leads must be above 0.")
    if any(not 0 <= loss.lead < scenario.abdominal_leads for loss in scenario.noise.electrode_losses):
        raise ValueError("An electrode loss names a lead that the recording does not have.")


def _median_bpm(beats: Beats) -> float:
    return 60 / float(np.median(np.diff(beats.times_s)))


def heard_beats(fetus: Fetus, duration_s: float, rng: np.random.Generator) -> Beats:
    """Return the fetus's beats, less those in its silences."""
    beats = simulate_beats(fetus.rhythm, duration_s, rng)

    def heard(times_s: Floats) -> NDArray[np.bool_]:
        keep = np.ones(len(times_s), dtype=bool)
        for silence in fetus.silences:
            keep &= (times_s < silence.start_s) | (times_s >= silence.end_s)
        return keep

    keep = heard(beats.times_s)
    return Beats(beats.times_s[keep], beats.kinds[keep], beats.dropped_s[heard(beats.dropped_s)])
