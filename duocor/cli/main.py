"""The ``duocor`` command. Only the chosen subcommand is imported, so ``analyze`` starts without Django."""

import argparse
import importlib
import os
import sys
from collections.abc import Sequence

from duocor.errors import CommandError

# Each is a module beside this one, with add_arguments(parser) and run(arguments) -> exit status.
SUBCOMMANDS = {
    "demo": "run a simulated clinic on this machine",
    "serve": "run the web server, the workers and the scheduler on this machine",
    "run": "run one of those parts, in production",
    "analyze": "analyse recordings, with no server",
    "export": "write recordings with their beats as EDF+, WFDB, CSV or Excel",
    "lab": "run one published method on a stretch, and show its stages",
    "gateway": "carry a unit's frames to the server, or replay a file as a unit",
    "simulate": "write a simulated recording and its true beats",
    "evaluate": "score the analysis against labelled records",
    "backup": "back up the database, the evidence and the key, while Duocor runs",
    "restore": "verify a backup, and fill an empty installation from it",
    "manage": "run an administrative command on a data folder",
}


def main(argv: Sequence[str] | None = None) -> int:
    # Our matrices are small: BLAS threads only fight each other. This must precede numpy's import.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    words = list(sys.argv[1:] if argv is None else argv)
    parser = argparse.ArgumentParser(prog="duocor", description="Home monitoring of two hearts.")
    subparsers = parser.add_subparsers(required=True, metavar="COMMAND")
    for name, summary in SUBCOMMANDS.items():
        subparser = subparsers.add_parser(name, help=summary, description=summary)
        if words[:1] == [name]:
            module = importlib.import_module(f"duocor.cli.{name}")
            module.add_arguments(subparser)
            subparser.set_defaults(run=module.run)
    arguments = parser.parse_args(words)
    try:
        return arguments.run(arguments)
    except CommandError as error:
        print(f"duocor: {error}", file=sys.stderr)
        return 2
