"""Print the accuracy of the ``kwta`` method: ``python -m tools.kwta.figures DATA_FOLDER``."""

import argparse
import time
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from processing.maternal.kwta.chain import analyse_chest
from processing.maternal.kwta.classes import Classifier
from processing.signals import ArraySource, Channel, Role
from tools.kwta.training import TRAINING_SHARE, Examples, joined, labelled_beats, trained
from tools.maternal import scoring
from tools.maternal.records import Record, read_record, read_signals, record_names
from tools.waves import figures as waves
from tools.waves.records import read_records


def without(name: str, examples: Mapping[str, Examples]) -> Classifier:
    """Return a classifier that has not seen this record. Of those in DS1, no two are of one patient."""
    return trained(part for other, part in examples.items() if other != name)


def sources_protocol(records: Sequence[Record], classifier: Classifier) -> Iterator[str]:
    """Score as the source does: beats cut at the labels, from the rest of the records that were learnt from."""
    rest = joined(labelled_beats(record, TRAINING_SHARE, 1.0) for record in records)
    truth, seconds, letters = rest.is_ventricular, {}, {}
    for form in ("sequential", "parallel"):
        start = time.process_time()
        letters[form] = classifier.classes(classifier.categories(rest.features, parallel=form == "parallel"))
        seconds[form] = time.process_time() - start
    given = letters["parallel"]
    yield f"The source's protocol, {len(truth)} beats, {len(classifier.letters)} categories"
    yield f"  Accuracy {np.mean(given == np.where(truth, 'V', 'N')):.1%}; unknown {np.mean(given == 'Q'):.1%}"
    yield f"  V {np.mean(given[truth] == 'V'):.1%} / {truth[given == 'V'].mean():.1%}"
    yield f"  Calling every beat normal: {1 - truth.mean():.1%}"
    yield f"  The two forms differ in {(given != letters['sequential']).sum()} beats"
    yield f"  CPU time, sequential over parallel: {seconds['sequential'] / seconds['parallel']:.2f}"


def beats_in_noise(path: Path) -> list[int]:
    """Return how many beats are reported in each channel of a noise recording."""
    channels, rate_hz = read_signals(path)
    lead = [Channel("ECG", Role.CHEST, "mV", rate_hz)]
    return [len(analyse_chest(ArraySource(lead, [samples])).beats_s) for samples in channels]


def _cpu_row(record: Record) -> str:
    from wfdb.processing import xqrs_detect

    start = time.process_time()
    analyse_chest(record.source())
    own_s = time.process_time() - start
    xqrs_detect(record.leads_mv[0], record.rate_hz, verbose=False)
    return f"CPU time on {record.name}: {own_s:.2f} s, {own_s / (time.process_time() - start - own_s):.2f} of XQRS's"


def _rows(folder: Path) -> Iterator[str]:
    records = [read_record(folder / "mitdb" / name) for name in record_names(folder / "mitdb")]
    examples = {record.name: labelled_beats(record) for record in records}
    chains = (
        (record, partial(analyse_chest, classifier=without(record.name, examples))) for record in records
    )
    yield from scoring.report(chains, read_signals(folder / "nstdb" / "em")[0])
    yield from sources_protocol(records, trained(examples.values()))
    scores = waves.score_waves(
        read_records(folder / "ludb"), lambda record: analyse_chest(record.source(waves.LEAD))
    )
    yield f"LUDB, lead II: {waves.interval_row(scores)}"
    yield from waves.mark_rows(scores)
    for name in ("bw", "em", "ma"):
        yield f"Beats in the two channels of noise {name}: {beats_in_noise(folder / 'nstdb' / name)}"
    yield _cpu_row(records[0])


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m tools.kwta.figures", description=__doc__)
    parser.add_argument("folder", type=Path, help="holds mitdb, nstdb and ludb")
    for row in _rows(parser.parse_args(argv).folder):
        print(row, flush=True)


if __name__ == "__main__":
    main()
