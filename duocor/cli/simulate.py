"""``duocor simulate``: write a simulated recording, with the truth beside it for ``duocor evaluate``."""

import argparse
import json
import math
import sys
from collections.abc import Callable
from dataclasses import asdict, replace
from pathlib import Path

from processing import limits
from processing.errors import LimitError
from processing.formats.writing import write_beats, write_csv, write_edf, write_wfdb
from processing.signals import SignalSource, Stretch
from processing.simulation import scenario as model
from processing.simulation.home import home_scenario
from processing.simulation.recording import simulate

WRITERS: dict[str, Callable[[SignalSource, Path], None]] = {
    ".edf": write_edf,
    ".hea": write_wfdb,
    ".csv": write_csv,
}
BYTES_PER_SAMPLE = 4  # as the simulator holds them
EVENTS = {
    "acceleration": ("START:END:BPM", "the fetal rate rises by BPM"),
    "deceleration": ("START:END:BPM", "the fetal rate falls by BPM"),
    "shift": ("START:END:BPM", "the fetal baseline moves to BPM and stays"),
    "sinusoidal": ("START:END", "a sinusoidal pattern"),
    "silence": ("START:END", "no fetal signal reaches the leads"),
    "contraction": ("START:END", "a uterine contraction"),
    "motion": ("START:END", "the mother moves"),
    "pressure-rise": ("START:END:MS", "the transit time is MS shorter, and the pressure higher"),
    "pressure-fall": ("START:END:MS", "the transit time is MS longer, and the pressure lower"),
    "lead-off": ("START:END:LEAD", "an electrode is off; leads count from 1"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    usual, fetus, mother, pulse = model.Scenario(), model.Fetus(), model.Mother(), model.Pulse()
    parser.add_argument("out", type=Path, metavar="OUT", help="the file to write: .edf, .hea or .csv")

    def number(flag: str, kind: type, default: float, low: float, high: float, meaning: str) -> None:
        text = f"{meaning} (default: {default:g})"
        parser.add_argument(
            flag, type=_within(kind, low, high), default=kind(default), metavar="N", help=text
        )

    number("--seed", int, usual.seed, 0, 2**63, "picks the random draw")
    number("--seconds", int, usual.duration_s, 1, limits.MAX_DURATION_S, "length")
    parser.add_argument(
        "--home", action="store_true", help="let the seed draw the leads, both hearts and what disturbs them"
    )
    number("--rate", int, usual.rate_hz, 100, limits.MAX_RATE_HZ, "sampling rate in Hz")
    number("--leads", int, usual.abdominal_leads, 0, limits.MAX_CHANNELS - 5, "abdominal leads")
    parser.add_argument("--chest", action="store_true", help="add a chest lead")
    parser.add_argument("--toco", action="store_true", help="add a tocogram")
    parser.add_argument("--ppg", action="store_true", help="add a finger's pulse wave")
    parser.add_argument("--scg", action="store_true", help="add a seismocardiogram")
    parser.add_argument("--arterial", action="store_true", help="add the pressure in an artery")
    parser.add_argument("--no-fetus", action="store_true", help="leave the fetus out")
    number("--fetal-bpm", float, fetus.rhythm.baseline_bpm, 30, 320, "fetal baseline")
    number("--fetal-uv", float, fetus.amplitude_uv, 0.1, 1000, "size of the fetal QRS in microvolts")
    number("--stv", float, fetus.rhythm.stv_ms, 0, 40, "fetal short-term variation in ms")
    number("--premature", float, 0, 0, 0.25, "share of the fetal beats that come early")
    number("--dropped", float, 0, 0, 0.25, "share of the fetal beats that are dropped")
    number("--maternal-bpm", float, mother.rhythm.baseline_bpm, 30, 220, "the mother's rate")
    number("--maternal-ectopics", float, 0, 0, 0.5, "share of her beats that are ventricular")
    number("--transit", float, pulse.transit_ms, 80, 400, "pulse transit time in ms")
    number("--pre-ejection", float, pulse.pre_ejection_ms, 50, 150, "pre-ejection period in ms")
    number("--systolic", float, pulse.systolic, 60, 260, "in mmHg, at that transit time")
    number("--diastolic", float, pulse.diastolic, 30, 160, "in mmHg, at that transit time")
    number("--bursts", float, pulse.bursts_per_min, 0, 60, "knocks a minute on the PPG and SCG sensors")
    number("--noise", float, 1, 0, 100, "multiplies every noise level")
    parser.add_argument("--mains", type=int, choices=(50, 60), default=50, help="in Hz (default: 50)")
    events = parser.add_argument_group("events", "Times are seconds. Each flag may be repeated.")
    for flag, (form, meaning) in EVENTS.items():
        events.add_argument(
            f"--{flag}", type=_event(form), action="append", default=[], metavar=form, help=meaning
        )


def run(arguments: argparse.Namespace) -> int:
    path: Path = arguments.out
    suffix = path.suffix.lower()
    beats_path = path.with_suffix(".fqrs") if suffix == ".hea" else path.with_name(f"{path.name}.qrs")
    truth_path = path.with_name(f"{path.name}.truth.json")
    try:
        if suffix not in WRITERS:
            raise ValueError("The name must end in .edf, .hea or .csv.")
        _check(arguments)
        scenario = _at_home(arguments) if arguments.home else _scenario(arguments)
        simulated = simulate(scenario)
        truth = simulated.truth
        path.parent.mkdir(parents=True, exist_ok=True)
        WRITERS[suffix](simulated.source, path)
        write_beats(truth.fetal.times_s, truth.fetal.kinds.tolist(), scenario.rate_hz, beats_path)
        truth_path.write_text(json.dumps(asdict(truth), default=lambda array: array.tolist()) + "\n")
    except (ValueError, LimitError) as error:
        print(f"{path}: {error}", file=sys.stderr)
        return 2
    except OSError as error:
        print(f"{path}: It cannot be written: {error.strerror}.", file=sys.stderr)
        return 2
    fetal, maternal = len(truth.fetal.times_s), len(truth.maternal.times_s)
    print(f"Wrote {path}, with {fetal} fetal and {maternal} maternal beats.")
    print(f"The truth is in {beats_path.name} and {truth_path.name} beside it.")
    return 0


def _check(arguments: argparse.Namespace) -> None:
    channels = arguments.leads + arguments.chest + arguments.ppg + arguments.scg + arguments.arterial
    limits.check_size(arguments.seconds * arguments.rate * channels * BYTES_PER_SAMPLE)
    if (arguments.pressure_rise or arguments.pressure_fall) and not _pulse(arguments):
        raise ValueError("A change of pressure needs --ppg or --arterial to show it.")
    for flag in EVENTS:
        if any(start_s >= arguments.seconds for start_s, *_ in getattr(arguments, flag.replace("-", "_"))):
            raise ValueError(
                f"A --{flag} starts after the recording's {arguments.seconds} s. Raise --seconds."
            )


def _at_home(arguments: argparse.Namespace) -> model.Scenario:
    parser = argparse.ArgumentParser()
    add_arguments(parser)
    usual = vars(parser.parse_args([str(arguments.out.absolute())]))
    for name in usual.keys() - {"out", "home", "seed", "seconds", "no_fetus"}:
        if getattr(arguments, name) != usual[name]:
            raise ValueError(f"With --home the seed decides, so leave --{name.replace('_', '-')} out.")
    return home_scenario(arguments.seed, duration_s=arguments.seconds, has_fetus=not arguments.no_fetus)


def _scenario(arguments: argparse.Namespace) -> model.Scenario:
    rhythm = model.Rhythm(
        baseline_bpm=arguments.fetal_bpm,
        stv_ms=arguments.stv,
        excursions=(
            *(model.Excursion(*event) for event in arguments.acceleration),
            *(model.Excursion(start, end, -bpm) for start, end, bpm in arguments.deceleration),
        ),
        shifts=tuple(model.Shift(*event) for event in arguments.shift),
        sinusoids=tuple(model.Sinusoid(*event) for event in arguments.sinusoidal),
        premature_share=arguments.premature,
        dropped_share=arguments.dropped,
    )
    fetus = model.Fetus(
        rhythm, arguments.fetal_uv, silences=tuple(Stretch(*event) for event in arguments.silence)
    )
    her_rhythm = replace(
        model.Mother().rhythm,
        baseline_bpm=arguments.maternal_bpm,
        ventricular_share=arguments.maternal_ectopics,
    )
    usual, scale = model.Noise(), arguments.noise
    noise = model.Noise(
        amplifier_uv=scale * usual.amplifier_uv,
        muscle_uv=scale * usual.muscle_uv,
        baseline_uv=scale * usual.baseline_uv,
        mains_uv=scale * usual.mains_uv,
        motion_uv=scale * usual.motion_uv,
        mains_hz=arguments.mains,
        motions=tuple(Stretch(*event) for event in arguments.motion),
        electrode_losses=tuple(
            model.ElectrodeLoss(int(n) - 1, start, end) for start, end, n in arguments.lead_off
        ),
    )
    return model.Scenario(
        seed=arguments.seed,
        duration_s=arguments.seconds,
        rate_hz=arguments.rate,
        abdominal_leads=arguments.leads,
        chest_lead=arguments.chest,
        toco_channel=arguments.toco,
        fetus=None if arguments.no_fetus else fetus,
        mother=model.Mother(her_rhythm),
        noise=noise,
        contractions=tuple(model.Contraction(*event) for event in arguments.contraction),
        pulse=_pulse(arguments),
    )


def _pulse(arguments: argparse.Namespace) -> model.Pulse | None:
    if not (arguments.ppg or arguments.scg or arguments.arterial):
        return None
    usual = model.Pulse()
    changes = [*arguments.pressure_fall, *((start, end, -ms) for start, end, ms in arguments.pressure_rise)]
    return model.Pulse(
        ppg_channel=arguments.ppg,
        scg_channel=arguments.scg,
        arterial_channel=arguments.arterial,
        transit_ms=arguments.transit,
        steps=tuple(
            step
            for start_s, end_s, ms in changes
            for step in (model.TransitStep(start_s, ms), model.TransitStep(end_s, -ms))
        ),
        pre_ejection_ms=arguments.pre_ejection,
        systolic=arguments.systolic,
        diastolic=arguments.diastolic,
        noise=arguments.noise * usual.noise,
        drift=arguments.noise * usual.drift,
        motion=arguments.noise * usual.motion,
        bursts_per_min=arguments.bursts,
    )


def _within(kind: type, low: float, high: float) -> Callable[[str], float]:
    def parse(text: str) -> float:
        try:
            value = kind(text)
        except ValueError:
            value = math.nan
        if not low <= value <= high:
            what = "a whole number" if kind is int else "a number"
            raise argparse.ArgumentTypeError(f"{text!r} is not {what} from {low:g} to {high:g}")
        return value

    return parse


def _event(form: str) -> Callable[[str], list[float]]:
    def parse(text: str) -> list[float]:
        try:
            values = [float(part) for part in text.split(":")]
        except ValueError:
            values = []
        sound = len(values) == form.count(":") + 1 and all(0 <= v <= limits.MAX_DURATION_S for v in values)
        if not sound or values[0] >= values[1]:
            raise argparse.ArgumentTypeError(
                f"{text!r} is not {form}, with START before END and none below 0"
            )
        return values

    return parse
