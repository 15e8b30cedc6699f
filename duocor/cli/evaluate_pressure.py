"""``duocor evaluate`` on a folder of labelled pressures."""

import argparse
import json
import sys
from dataclasses import asdict
from pathlib import Path
from typing import Any

from frontend.charts.agreement import bland_altman
from processing.errors import InputError
from processing.evaluation import pressure, pulse
from processing.evaluation.pressure import TITLES, Trial
from processing.evaluation.pressure_sets import WINDOWS, read_cohort, read_monitored
from processing.messages import Message
from processing.pressure.models import catalogue
from processing.pressure.models.following import WEIGHTS

HEADINGS = f"{'ME':>6} {'SD':>6} {'MAE':>6} {'AAMI':>8} {'BHS':>4}  MAE over the baseline (95%)"
NO_LAST_READING = "none: each person has only the reading that is scored"


def score(arguments: argparse.Namespace) -> None:
    """Raises ``InputError`` or ``OSError``."""
    folder, is_monitored = arguments.folder, (arguments.folder / WINDOWS).is_file()
    if arguments.pulses:
        if others := [
            name for name in ("json", "plot", "models", "weights", "exclude") if getattr(arguments, name)
        ]:
            raise InputError(Message("--pulses cannot be combined with --%(name)s.", name=others[0]))
        print(*pulse.report(folder), sep="\n")
        return
    known = [*catalogue.PERSONAL, *catalogue.WITH_ECG] if is_monitored else list(catalogue.PULSE_ONLY)
    known = [pressure.PRODUCT, *known] if is_monitored else known
    if unknown := sorted(set(arguments.models or ()) - set(known)):
        raise InputError(
            Message(
                "This set has no model %(name)s. It has: %(names)s.", name=unknown[0], names=", ".join(known)
            )
        )
    weights = WEIGHTS if arguments.weights == Path("shipped") else arguments.weights
    if weights and not (weights / pressure.TRAINED_ON).is_file():
        raise InputError(Message("%(file)s is missing.", file=str(weights / pressure.TRAINED_ON)))
    if is_monitored:
        trial = pressure.monitored_trial(
            list(read_monitored(folder, arguments.exclude)), arguments.models, weights
        )
    else:
        trial = pressure.cohort_trial(read_cohort(folder, arguments.exclude), arguments.models, weights)
    moved = trial.moved()
    if arguments.json:
        print(json.dumps(_fields(trial) | {"moved": moved and _fields(moved)}))
    else:
        _print(trial, f"of {trial.offered} offered")
        if moved:
            print()
            _print(moved, f"where systolic pressure had moved by {pressure.MOVED_MMHG:g} mmHg or more")
        print("\nAAMI and BHS are grades for cuffs. They do not validate a cuffless estimate.")
    if arguments.plot:
        _plot(trial, arguments.plot)


def _fields(trial: Trial) -> dict[str, Any]:
    models: dict[str, Any] = {pressure.CARRIED: None}
    for name in trial.predicted:
        systolic, diastolic = map(asdict, trial.agreements(name))
        models[name] = {"title": TITLES[name], "systolic": systolic, "diastolic": diastolic}
    return {
        "readings": len(trial.reference),
        "offered": trial.offered,
        "subjects": len(set(trial.subjects)),
        "baseline": trial.baseline,
        "covered_percent": trial.covered_percent(),
        "models": models,
    }


def _print(trial: Trial, which: str) -> None:
    print(
        f"{len(trial.reference)} readings {which}; {len(set(trial.subjects))} subjects, kept apart from training."
    )
    print(f"Baseline: {TITLES[trial.baseline].lower()}.")
    width = max(len(TITLES[name]) for name in trial.predicted)
    agreements = {name: trial.agreements(name) for name in trial.predicted}
    for column, kind in enumerate(("Systolic, mmHg", "Diastolic, mmHg")):
        print(f"\n{kind:{width}} {HEADINGS}")
        if pressure.CARRIED not in agreements:
            print(f"{TITLES[pressure.CARRIED]:{width}} {NO_LAST_READING}")
        for name, both in agreements.items():
            one = both[column]
            low, high = one.mae_over_baseline_interval
            over = (
                ""
                if name == trial.baseline
                else f"  {one.mae_over_baseline:+.2f} ({low:+.2f} to {high:+.2f})"
            )
            figures = f"{one.mean_error:+6.2f} {one.sd:6.2f} {one.mae:6.2f} {one.aami:>8} {one.bhs:>4}"
            print(f"{TITLES[name]:{width}} {figures}{over}")
        if covered := trial.covered_percent():
            print(f"The estimate's 95% range held {covered[column]:.1f}% of the references.")


def _plot(trial: Trial, path: Path) -> None:
    import plotly.io

    figure = bland_altman(trial.reference, {TITLES[name]: values for name, values in trial.predicted.items()})
    config = figure.pop("config")
    try:
        plotly.io.write_html(figure, path, config=config, include_plotlyjs=True, validate=False)
    except OSError as error:
        raise InputError(
            Message("%(file)s cannot be written: %(cause)s.", file=str(path), cause=str(error.strerror))
        ) from error
    print(f"The Bland-Altman plots are in {path}.", file=sys.stderr)
