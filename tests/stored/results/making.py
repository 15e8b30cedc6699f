"""Keep results as a release stores them. Run it with that release's code first on the path:

PYTHONPATH=RELEASES_TREE python tests/stored/results/making.py tests/stored/results/NAME
"""

import gzip
import json
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

from processing.formats.cuff_reading import CuffReading
from processing.pipeline import run_pipeline
from processing.signals import ArraySource, Channel, Role, Stretch
from processing.simulation.beats import simulate_beats
from processing.simulation.recording import simulate
from processing.simulation.scenario import (
    Contraction,
    Excursion,
    Fetus,
    Mother,
    Pulse,
    Rhythm,
    Scenario,
    Shift,
)

EVENTFUL = Rhythm(stv_ms=6, excursions=(Excursion(60, 95, 22), Excursion(400, 470, -35)))
BRADYCARDIA = Rhythm(stv_ms=5, shifts=(Shift(200, 220, 70),))
CONTRACTIONS = (Contraction(370, 450),)
SMALL = Scenario(duration_s=660, rate_hz=250)


def monitor(rhythm, duration_s=1260):
    beats_s = simulate_beats(rhythm, duration_s, 0).times_s
    at_s = np.arange(4 * duration_s) / 4
    bpm = np.round(4 * np.interp(at_s, beats_s[1:], 60 / np.diff(beats_s))) / 4
    bpm[(at_s > 600) & (at_s < 630)] = 0
    toco = 10 + 50 * np.exp(-(((at_s - 410) / 25) ** 2))
    return ArraySource([Channel("FHR", Role.FHR, "bpm", 4), Channel("TOCO", Role.TOCO, "nd", 4)], [bpm, toco])


def cases():
    whole = replace(
        SMALL,
        chest_lead=True,
        pulse=Pulse(scg_channel=True, arterial_channel=True),
        fetus=Fetus(EVENTFUL, silences=(Stretch(200, 220),)),
        mother=Mother(Rhythm(baseline_bpm=80, stv_ms=14, premature_share=0.02, ventricular_share=0.03)),
        contractions=CONTRACTIONS,
    )
    cuff = [CuffReading(20, 118, 74), CuffReading(300, 121, 76)]
    yield "abdominal-chest-pulse-cuff", simulate(whole).source, {"cuff": cuff}
    yield "monitor-toco", monitor(EVENTFUL), {}
    yield "monitor-bradycardia", monitor(BRADYCARDIA), {}
    twins = simulate(replace(SMALL, fetus=Fetus(BRADYCARDIA))).source
    yield "twins-bradycardia", twins, {"is_multiple_pregnancy": True}
    yield "no-fetus", simulate(replace(SMALL, duration_s=60, fetus=None)).source, {}
    fast = Mother(Rhythm(baseline_bpm=135, stv_ms=6, ventricular_share=0.1))
    chest = replace(SMALL, duration_s=120, abdominal_leads=0, chest_lead=True, mother=fast)
    yield "chest-only", simulate(chest).source, {}


def main(folder):
    for name, source, options in cases():
        result = run_pipeline(source, gestation_days=34 * 7, **options).to_dict()
        assert not result["failed"]
        content = gzip.compress(json.dumps(result, allow_nan=False).encode(), mtime=0)
        (folder / f"{name}.json.gz").write_bytes(content)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
