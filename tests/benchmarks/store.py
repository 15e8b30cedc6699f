"""What a recording takes in the store, and what a zoom costs.

    python -m tests.benchmarks.store DATA [--against FOLDER]

DATA holds the public data sets. FOLDER is a checkout of another release, which is then measured in turns with this one.
It takes about three minutes.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

LENGTH_S = 1800
ZOOMS_S = (2, 10, 30, 60, 300, 1800)
ZOOMS_EACH = 25
# Each is a pattern of records that are joined end to end, and repeated if they fall short; a format; and a thinning.
SETS = {
    "set A, WFDB": ("cinc2013-set-a/a*.hea", "wfdb", 1),
    "adfecgdb, EDF": ("adfecgdb/r*.edf", "edf", 1),
    "silesia-labour, WFDB": ("silesia-labour/s*.hea", "wfdb", 1),
    "nifeadb, WFDB": ("nifeadb/*.hea", "wfdb", 1),
    "nifecgdb 473, EDF": ("nifecgdb/ecgca473.edf", "edf", 1),
    "the same at 250 Hz, EDF": ("nifecgdb/ecgca473.edf", "edf", 4),
    "adfecgdb, streamed": ("adfecgdb/r*.edf", "stream", 1),
}


def joined(data, pattern, thinning):
    """Return the channels of the first record, their steps, and the converter's counts of 30 minutes."""
    from processing.formats.quantising import converter_step
    from processing.formats.reading import open_recording

    parts, first = [], None
    for path in sorted(data.glob(pattern)):
        with open_recording([path]) as record:
            own = np.column_stack([record.read(n, 0, record.duration_s) for n in range(len(record.channels))])
        levels = [np.unique(lead[np.isfinite(lead)]) for lead in own.T]
        steps = np.array([converter_step(one) for one in levels])
        middles = np.array([one[0] for one in levels]) + steps * np.round(
            [np.ptp(one) / 2 for one in levels] / steps
        )
        parts.append(np.nan_to_num(np.round((own - middles) / steps)).clip(-32767, 32767).astype("<i2"))
        channels, _ = first = first or (record.channels, steps)
        if sum(map(len, parts)) >= (rows := round(LENGTH_S * channels[0].rate_hz)):
            break
    return *first, np.resize(np.concatenate(parts), (rows, len(channels)))[::thinning]


def write(folder, channels, steps, counts, kind):
    import edfio

    rate_hz, leads = len(counts) // LENGTH_S, list(zip(channels, steps, counts.T, strict=True))
    folder.mkdir()
    if kind == "wfdb":
        lines = [f"r.dat 16 {1 / step:.6g}/{one.unit} 16 0 0 0 0 {one.name}\n" for one, step, _ in leads]
        (folder / "r.hea").write_text(f"r {len(leads)} {rate_hz} {len(counts)}\n" + "".join(lines))
        (folder / "r.dat").write_bytes(counts.tobytes())
        return
    signals = [
        edfio.EdfSignal(
            lead * step,
            rate_hz,
            label=one.name,
            physical_dimension=one.unit,
            physical_range=(-32768 * step, 32767 * step),
        )
        for one, step, lead in leads
    ]
    edfio.Edf(signals, annotations=()).write(folder / "r.edf")


def serve():
    """Answer the parent's orders with the release that is on the path, in a clinic of its own."""
    from duocor import launcher

    launcher.start(Path(sys.argv[2]))
    from django.conf import settings
    from django.core.files import File
    from django.test import override_settings

    from backend.clinics.models import Clinic, MemberRole
    from backend.recordings.uploads import accept_upload
    from tests.cast import analysed, browser_of, enrolled, member
    from tests.stored.opening import plain_static_files

    override_settings(ALLOWED_HOSTS=["*"], **plain_static_files()).enable()
    clinic = Clinic.objects.create(name="Riverside")
    doctor = member(clinic, MemberRole.DOCTOR, "doctor")
    patient, browser = enrolled(clinic, doctor, "Olena"), browser_of(doctor)
    for order in map(json.loads, sys.stdin):
        started_s, started_cpu_s = time.perf_counter(), time.process_time()
        if "zoom" in order:
            answer = browser.get(f"/analyses/{order['analysis']}/signals/", order["zoom"])
            assert answer.status_code == 200
            print(
                json.dumps([time.perf_counter() - started_s, time.process_time() - started_cpu_s]), flush=True
            )
            continue
        paths = sorted(Path(order["folder"]).iterdir())
        if order["kind"] == "stream":
            recording = analysed(streamed(patient, paths))
        else:
            recording = analysed(accept_upload(doctor, patient, [File(path.open("rb")) for path in paths])[0])
        cpu_s = time.process_time() - started_cpu_s
        assert browser.get(f"/recordings/{recording.pk}/").status_code == 200, recording.reason
        sizes = {
            str(path): path.stat().st_size
            for path in Path(settings.MEDIA_ROOT, recording.folder).rglob("*")
            if path.is_file()
        }
        sent = sum(one.size_bytes for one in recording.files.all())
        print(
            json.dumps(
                {"analysis": str(recording.analysis_id), "sent": sent, "sizes": sizes, "cpu_s": cpu_s}
            ),
            flush=True,
        )


def streamed(patient, paths):
    from processing.formats.reading import open_recording
    from tests.devices.ingest.cast import Sender, client_of, close_by_now, registered

    with open_recording(paths) as source:
        sender = Sender(client_of(registered(patient.clinic, "AB-0042", patient)), source)
    sender.open(age_s=LENGTH_S).send()
    close_by_now()
    return sender.stream.recording


class Release:
    def __init__(self, checkout, folder):
        self._process = subprocess.Popen(
            [sys.executable, "-P", __file__, "--serve", folder],
            cwd=checkout,
            env=os.environ | {"PYTHONPATH": str(checkout), "DUOCOR_LOG_LEVEL": "ERROR"},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )

    def ask(self, **order):
        print(json.dumps(order), file=self._process.stdin, flush=True)
        return json.loads(self._process.stdout.readline())

    def close(self):
        self._process.communicate()


def shares(stored):
    parts = {
        "original": "/original/",
        "signals": "/signals/",
        "extracted": "/extracted",
        "result": "result.json",
    }
    sizes, sent = stored["sizes"], stored["sent"]
    each = (
        f"{name} {sum(n for key, n in sizes.items() if part in key) / sent:.2f}"
        for name, part in parts.items()
    )
    return (
        f"{sum(sizes.values()) / sent:.2f} of {sent / 1e6:.1f} MB in {len(sizes)} files ({', '.join(each)})"
    )


def time_zooms(releases, analyses):
    rng = np.random.default_rng(0)
    for length_s in ZOOMS_S:
        times_s = [
            [
                release.ask(analysis=analysis, zoom={"start_s": start_s, "length_s": length_s})
                for release, analysis in zip(releases, analyses, strict=True)
            ]
            for start_s in rng.uniform(0, LENGTH_S - length_s, ZOOMS_EACH)
        ]
        ours, *theirs = 1000 * np.median(times_s, axis=0)
        against = "".join(
            f"; against {one[0]:.1f} ms: {ours[0] / one[0]:.2f} times, in CPU time {ours[1] / one[1]:.2f}"
            for one in theirs
        )
        print(f"  a zoom to {length_s} s: {ours[0]:.1f} ms{against}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--against", type=Path)
    parser.add_argument("--only", default="", help="a word in the names of the sets to measure")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        checkouts = [Path(__file__).parents[2], *filter(None, [arguments.against])]
        releases = [
            Release(checkout, f"{scratch}/data-{number}") for number, checkout in enumerate(checkouts)
        ]
        chosen = {name: one for name, one in SETS.items() if arguments.only in name}
        for number, (name, (pattern, kind, thinning)) in enumerate(chosen.items()):
            channels, steps, counts = joined(arguments.data, pattern, thinning)
            write(folder := Path(scratch, str(number)), channels, steps, counts, kind)
            stored = [one.ask(folder=str(folder), kind=kind) for one in releases[: 1 if number else 2]]
            print(f"{name}, {len(channels)} leads at {len(counts) // LENGTH_S} Hz:")
            for whose, one in zip(("stored", "against"), stored, strict=False):
                print(f"  {whose}: {shares(one)}; {one['cpu_s']:.1f} CPU s", flush=True)
            if not number:
                time_zooms(releases, [one["analysis"] for one in stored])
        for release in releases:
            release.close()


if __name__ == "__main__":
    serve() if sys.argv[1:2] == ["--serve"] else main()
