"""Each reader at 30 minutes and at 5 hours, and the refusals: ``python -m tests.benchmarks.readers``.

A reader that scales as it should takes ten times the time for ten times the length, and no more memory.
"""

import json
import os
import re
import subprocess
import sys
import tempfile
import time
import zipfile
from pathlib import Path

RATE_HZ, LEADS = 500, 4
LENGTHS_S = (1800, 18_000)
WINDOW_S = 60
NAMES = [f"Abdomen_{n + 1}" for n in range(LEADS)]


def measure(path):
    """Runs in a process of its own: read every sample in windows, as an analysis does."""
    from processing.errors import InputError
    from processing.formats.reading import open_recording

    began_s = time.process_time()
    try:
        with open_recording([path]) as recording:
            for start_s in range(0, round(recording.duration_s), WINDOW_S):
                for lead in range(len(recording.channels)):
                    recording.read(lead, start_s, start_s + WINDOW_S)
            duration_s = recording.duration_s
    except InputError:
        duration_s = None
    # Unlike ru_maxrss, this does not start from the parent's.
    peak_kib = int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1])
    print(json.dumps([time.process_time() - began_s, peak_kib / 1024, duration_s]))


def measured(path):
    command = [sys.executable, "-m", "tests.benchmarks.readers", path]
    return json.loads(subprocess.check_output(command, env=os.environ | {"OPENBLAS_NUM_THREADS": "1"}))


def writers():
    import numpy as np
    import soundfile

    from processing.formats.writing import write_edf
    from processing.signals import ArraySource
    from tests.inputs.kinds import clean

    second = np.array(clean().samples)[:, :RATE_HZ]
    counts = np.round(10 * second.T).astype("<i2")

    def edf(folder, length_s):
        write_edf(ArraySource(clean().channels, np.tile(second, length_s)), folder / "a.edf")
        return folder / "a.edf"

    def wfdb(storage):
        def write(folder, length_s):
            if storage == 16:
                np.tile(counts, (length_s, 1)).tofile(folder / "a.dat")
            else:
                soundfile.write(folder / "a.dat", np.tile(counts, (length_s, 1)), 96_000, format="FLAC")
            lines = "".join(f"a.dat {storage} 10/uV 16 0 0 0 0 {name}\n" for name in NAMES)
            (folder / "a.hea").write_text(f"a {LEADS} {RATE_HZ} {length_s * RATE_HZ}\n{lines}")
            return folder / "a.hea"

        return write

    def table(stamp, spell=str):
        rows = [f"@.{2 * n:03}," + ",".join(f"{v:.2f}" for v in row) + "\n" for n, row in enumerate(second.T)]
        block = spell("".join(rows))

        def write(folder, length_s):
            with (folder / "a.csv").open("w") as file:
                file.write(spell(",".join(["time", *NAMES]) + "\n"))
                file.writelines(block.replace("@", stamp(time_s)) for time_s in range(length_s))
            return folder / "a.csv"

        return write

    def archive(folder, length_s):
        with zipfile.ZipFile(folder / "a.zip", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as packed:
            packed.write(edf(folder, length_s), "a.edf")
        return folder / "a.zip"

    return {
        "EDF+": edf,
        "WFDB, format 16": wfdb(16),
        "WFDB, FLAC": wfdb(516),
        "EDF+ in a zip": archive,
        "CSV": table(str),
        "CSV, decimal commas": table(str, lambda text: text.replace(",", ";").replace(".", ",")),
        "CSV, times of day": table(lambda s: f"2026-03-05 {s // 3600:02}:{s // 60 % 60:02}:{s % 60:02}"),
    }


def main():
    from tests.inputs.test_limits import made

    print("| Reader | 30 min: CPU s, MiB | 5 h: CPU s, MiB | Ratio of time, of memory |\n|---|---|---|---|")
    for name, write in writers().items():
        figures = []
        for length_s in LENGTHS_S:
            with tempfile.TemporaryDirectory() as folder:
                *own, duration_s = measured(write(Path(folder), length_s))
            assert duration_s == length_s
            figures.append(own)
        (short_s, short_mib), (long_s, long_mib) = figures
        ratios = f"{long_s / short_s:.1f}, {long_mib / short_mib:.2f}"
        print(
            f"| {name} | {short_s:.2f}, {short_mib:.0f} | {long_s:.2f}, {long_mib:.0f} | {ratios} |",
            flush=True,
        )
    with tempfile.TemporaryDirectory() as folder:
        refusals = {name: measured(path) for name, path in made(Path(folder)).items()}
    assert {duration_s for *_, duration_s in refusals.values()} == {None}
    slowest = max(refusals, key=refusals.get)
    print(
        f"{len(refusals)} refusals: at most {refusals[slowest][0]:.2f} CPU s ({slowest}) "
        f"and {max(mib for _, mib, _ in refusals.values()):.0f} MiB"
    )


if __name__ == "__main__":
    measure(Path(sys.argv[1])) if sys.argv[1:] else main()
