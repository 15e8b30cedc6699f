"""Print the CPU time of the mother's chains against wfdb's XQRS: ``python -m tests.benchmarks.maternal MITDB``."""

import argparse
import time
from pathlib import Path

from wfdb.processing import xqrs_detect

from processing.maternal.result import Method
from processing.pipeline import run_pipeline
from tools.maternal.records import read_record

RECORDS = ("101", "208", "215")


def cpu_s(work, *arguments, **options):
    start_s = time.process_time()
    work(*arguments, **options)
    return time.process_time() - start_s


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.benchmarks.maternal", description=__doc__)
    parser.add_argument("mitdb", type=Path, help=f"holds the records {', '.join(RECORDS)}")
    records = [read_record(parser.parse_args().mitdb / name) for name in RECORDS]
    peer_s = sum(cpu_s(xqrs_detect, record.leads_mv[0], record.rate_hz, verbose=False) for record in records)
    print(f"XQRS, first channel: {peer_s / len(records):.2f} CPU s a record")
    for method, leads in ((Method.DEFAULT, (0,)), (Method.DEFAULT, (0, 1)), (Method.KWTA, (0,))):
        own_s = sum(cpu_s(run_pipeline, record.source(leads), method=method) for record in records)
        print(f"{method}, channels: {len(leads)}: {own_s / len(records):.2f} s, {own_s / peer_s:.2f} of XQRS")


if __name__ == "__main__":
    main()
