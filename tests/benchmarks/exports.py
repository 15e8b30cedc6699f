"""Print the CPU time and added memory of each export: ``python -m tests.benchmarks.exports``.

Time is also given in passes of ``scipy.signal.sosfiltfilt`` over the same samples, measured in the same run.
"""

import os
import resource
import time

import numpy as np

from frontend.exports.contents import Export
from frontend.exports.files import Format, files_of
from processing.pipeline import run_pipeline
from processing.review.reviewed import as_reviewed
from processing.simulation.scenario import Fetus
from tests.benchmarks.analyze import HALF_HOUR_S, pass_s, simulated


def measure(export, chosen, one_pass_s):
    """In a child, whose peak memory starts from what its parent holds now."""
    if child := os.fork():
        os.waitpid(child, 0)
        return
    before_kb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    size = sum(len(chunk) for _, chunks in files_of(export, chosen) for chunk in chunks)
    cpu_s, added_kb = time.process_time(), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before_kb
    print(
        f"{export.source.duration_s / 60:.0f} min, {chosen}: {cpu_s / one_pass_s:.1f} passes ({cpu_s:.1f} CPU s), "
        f"{added_kb / 1000:.0f} MB more memory, {size / 1e6:.1f} MB written",
        flush=True,
    )
    os._exit(0)


def main():
    for duration_s in (HALF_HOUR_S, 10 * HALF_HOUR_S):
        source = simulated(Fetus(), duration_s)
        source.samples = np.round(source.samples, 1)  # As a converter gives them.
        export = Export("a", source, as_reviewed(run_pipeline(source)))
        one_pass_s = pass_s(source)
        for chosen in Format:
            measure(export, chosen, one_pass_s)


if __name__ == "__main__":
    main()
