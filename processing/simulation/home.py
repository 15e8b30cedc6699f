"""Home mode: a scenario drawn at random from all that we can think of going wrong at home.

It is far harsher than life. It serves to search for failures, and to train the verifier.
"""

from dataclasses import replace

import numpy as np
from numpy.random import Generator

from processing.signals import Stretch
from processing.simulation.disturbances import BODILY, MECHANICAL
from processing.simulation.scenario import (
    ADULT_WAVES,
    FETAL_WAVES,
    Amplifier,
    Contraction,
    Disturbance,
    DisturbanceKind,
    ElectrodeLoss,
    Excursion,
    Fetus,
    Mother,
    Noise,
    Rhythm,
    Scenario,
    Shift,
)

FASTEST_MOTHER_BPM = 165.0
PACED_SHARE = 0.04
"""Mothers whose heart keeps exact time. No fetus does, which tells it from a machine."""


def home_scenario(seed: int, *, duration_s: float = 60.0, has_fetus: bool = True) -> Scenario:
    """Return the seed's scenario. Without the fetus, everything else in it stays the same."""
    setting, hers, theirs, noisy = np.random.default_rng([seed, 1]).spawn(4)
    leads = int(setting.choice([1, 2, 3, 4], p=[0.2, 0.25, 0.15, 0.4]))
    mother = _mother(hers, duration_s)
    bystander = Mother(Rhythm(hers.uniform(55, 100), 14), mother.amplitude_uv * _scale(hers, 0.03, 0.3))
    fetus, twin = (_fetus(theirs, duration_s, mother) for _ in range(2))
    womb = _stretch(setting, duration_s)
    return Scenario(
        seed=seed,
        duration_s=duration_s,
        rate_hz=float(setting.choice([250, 500, 1000], p=[0.3, 0.6, 0.1])),
        abdominal_leads=leads,
        chest_lead=setting.random() < 0.15,
        fetus=fetus if has_fetus else None,
        twin=twin if has_fetus and theirs.random() < 0.06 else None,
        mother=mother,
        bystander=bystander if hers.random() < 0.03 else None,
        noise=_noise(noisy, duration_s, leads),
        contractions=(Contraction(womb.start_s, womb.end_s),) if setting.random() < 0.1 else (),
        amplifier=Amplifier(
            high_pass_hz=_sometimes(setting, 0.5, _scale(setting, 0.05, 5)),
            low_pass_hz=_sometimes(setting, 0.5, setting.uniform(60, 200)),
            limit_uv=_sometimes(setting, 0.1, _scale(setting, 600, 3000)),
            step_uv=_sometimes(setting, 0.2, _scale(setting, 0.2, 4)),
        ),
    )


def knocking_scenario(seed: int) -> Scenario:
    """Return two minutes at home in which the fetus fades, while knocks of its size, width and rate go on."""
    duration_s, rng = 120.0, np.random.default_rng([seed, 7])
    home = home_scenario(seed, duration_s=duration_s)
    assert home.fetus is not None
    fades_s = rng.uniform(15, duration_s - 25)
    silence = Stretch(fades_s, fades_s + rng.uniform(10, 70))
    start_s, end_s = silence.start_s - rng.uniform(-5, 30), silence.end_s + rng.uniform(-8, 25)
    fetus = replace(home.fetus, silences=(silence,), amplitude_uv=max(home.fetus.amplitude_uv, 15))
    knocks = Disturbance(
        DisturbanceKind.STEPS,
        max(start_s, 0),
        min(max(end_s, start_s + 10), duration_s),
        size_uv=fetus.amplitude_uv * _scale(rng, 0.5, 2),
        rate_hz=rng.uniform(1.7, 3.1),
        width_ms=_scale(rng, 15, 60),
        gains=_gains(rng, home.abdominal_leads),
    )
    noise = replace(home.noise, disturbances=(knocks, *home.noise.disturbances[: rng.integers(2)]))
    return replace(home, fetus=fetus, twin=None, noise=noise)


def _mother(rng: Generator, duration_s: float) -> Mother:
    bpm = rng.uniform(60, 110) if rng.random() < 0.65 else rng.uniform(40, FASTEST_MOTHER_BPM)
    change = _stretch(rng, duration_s)
    to_bpm = min(bpm * rng.uniform(0.75, 1.5), FASTEST_MOTHER_BPM)
    rhythm = Rhythm(
        bpm,
        stv_ms=_scale(rng, 3, 35) * (80 / bpm) ** 2 * (rng.random() > PACED_SHARE),
        shifts=(Shift(change.start_s, change.end_s, to_bpm),) if rng.random() < 0.2 else (),
    )
    waves = replace(
        ADULT_WAVES,
        qrs_ms=rng.uniform(70, 110) if rng.random() < 0.9 else rng.uniform(110, 160),
        pr_ms=rng.uniform(115, 200),
        p_to_r=_scale(rng, 0.03, 0.2),
        t_to_r=_scale(rng, 0.05, 1.0),
    )
    return Mother(_with_odd_beats(rng, rhythm, 0.3), _scale(rng, 40, 500), waves, rng.uniform(10, 28))


def _fetus(rng: Generator, duration_s: float, mother: Mother) -> Fetus:
    low, high = ((110, 175), (48, 110), (175, 295))[rng.choice(3, p=[0.6, 0.2, 0.2])]
    bpm, event, silence = rng.uniform(low, high), _stretch(rng, duration_s), _stretch(rng, duration_s)
    change_bpm = np.clip(bpm * rng.uniform(0.45, 1.25), 50, 295) - bpm
    rhythm = Rhythm(
        bpm,
        stv_ms=_scale(rng, 0.8, 16) * min(140 / bpm, 1.5),
        excursions=(Excursion(event.start_s - 5, event.end_s + 5, change_bpm),) if rng.random() < 0.3 else (),
    )
    is_huge = rng.random() < 0.15
    return Fetus(
        _with_odd_beats(rng, rhythm, 0.2),
        amplitude_uv=mother.amplitude_uv * _scale(rng, 0.6, 6) if is_huge else _scale(rng, 3, 60),
        waves=replace(FETAL_WAVES, qrs_ms=rng.uniform(32, 66), t_to_r=_scale(rng, 0.02, 0.3)),
        movement_deg=_scale(rng, 2, 25),
        silences=(silence,) if rng.random() < 0.25 else (),
    )


def _with_odd_beats(rng: Generator, rhythm: Rhythm, chance: float) -> Rhythm:
    if rng.random() >= chance:
        return rhythm
    total = 0.499 if rng.random() < 0.1 else _scale(rng, 0.02, 0.3)
    early, wide, dropped = total * rng.dirichlet([0.4, 0.4, 0.3])
    return replace(rhythm, premature_share=early, ventricular_share=wide, dropped_share=min(dropped, 0.1))


def _noise(rng: Generator, duration_s: float, leads: int) -> Noise:
    minutes = max(round(duration_s / 60), 1)
    bodily = [_bodily(rng, duration_s, leads) for _ in range(rng.poisson(1.0 * minutes))]
    mechanical = [_mechanical(rng, duration_s, leads)] if rng.random() < 0.2 else []
    losses = []
    for _ in range(rng.poisson(0.2 * minutes)):
        when, pickup = _stretch(rng, duration_s), _scale(rng, 0.001, 3)
        lifted = range(leads) if rng.random() < 0.25 else [int(rng.integers(leads))]
        losses += [ElectrodeLoss(lead, when.start_s, when.end_s, pickup) for lead in lifted]
    return Noise(
        amplifier_uv=_scale(rng, 0.2, 3),
        muscle_uv=_scale(rng, 0.5, 8),
        baseline_uv=_scale(rng, 5, 200),
        mains_uv=_scale(rng, 0.1, 100),
        mains_hz=rng.choice([50, 60]) + rng.normal(0, 0.05),
        motion_uv=_scale(rng, 30, 300),
        motions_per_min=_scale(rng, 0.1, 4),
        electrode_losses=tuple(losses),
        disturbances=(*bodily, *mechanical),
    )


def _bodily(rng: Generator, duration_s: float, leads: int) -> Disturbance:
    kind, when = BODILY[rng.choice(len(BODILY), p=[0.3, 0.2, 0.2, 0.2, 0.1])], _stretch(rng, duration_s)
    if rng.random() < 0.15:
        when = Stretch(0, duration_s)
    return Disturbance(
        kind,
        when.start_s,
        when.end_s,
        size_uv=_scale(rng, 3, 100) if kind == DisturbanceKind.MUSCLE else _scale(rng, 10, 1500),
        rate_hz=rng.uniform(3, 12) if kind == DisturbanceKind.TREMOR else rng.uniform(0.7, 3.2),
        width_ms=_scale(rng, 30, 250) if kind == DisturbanceKind.STEPS else _scale(rng, 6, 200),
        gains=_gains(rng, leads),
    )


def _mechanical(rng: Generator, duration_s: float, leads: int) -> Disturbance:
    when = _stretch(rng, duration_s) if rng.random() < 0.35 else Stretch(0, duration_s)
    return Disturbance(
        MECHANICAL[rng.integers(len(MECHANICAL))],
        when.start_s,
        when.end_s,
        size_uv=_scale(rng, 5, 100) if rng.random() < 0.7 else _scale(rng, 100, 2000),
        rate_hz=float(rng.choice([1, 2, rng.uniform(0.5, 5), rng.uniform(1.7, 3), _scale(rng, 0.5, 30)])),
        width_ms=_scale(rng, 4, 150),
        gains=() if rng.random() < 0.4 else _gains(rng, leads),
    )


def _gains(rng: Generator, leads: int) -> tuple[float, ...]:
    """Return a share for each abdominal lead, and one for the chest. Sometimes only a few are touched."""
    gains = rng.uniform(0.3, 1.3, leads + 1) * rng.choice([-1, 1], leads + 1)
    return tuple((gains * (rng.random(leads + 1) < rng.choice([0.5, 1, 1]))).tolist())


def _stretch(rng: Generator, duration_s: float) -> Stretch:
    length_s = rng.uniform(0.05, 0.8) * min(duration_s, 60)
    start_s = float(np.clip(rng.uniform(-0.1, 1.1), 0, 1)) * (duration_s - length_s)
    return Stretch(start_s, start_s + length_s)


def _scale(rng: Generator, low: float, high: float) -> float:
    """Return a number whose logarithm is evenly spread."""
    return float(low * (high / low) ** rng.random())


def _sometimes(rng: Generator, chance: float, value: float) -> float | None:
    return value if rng.random() < chance else None
