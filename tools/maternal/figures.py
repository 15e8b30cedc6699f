"""Score a shipped chain on MIT-BIH records: ``python -m tools.maternal.figures DATA_FOLDER``.

On records that it was trained on, this shows only that nothing has broken.
"""

import argparse
from functools import partial
from pathlib import Path

from processing.maternal.chest.mother import chest_beats
from processing.maternal.result import Method
from tools.maternal.records import read_record, read_signals, record_names
from tools.maternal.scoring import report


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m tools.maternal.figures", description=__doc__)
    parser.add_argument("data_folder", type=Path, help="holds the folders mitdb and nstdb")
    parser.add_argument("--method", type=Method, choices=list(Method), default=Method.DEFAULT)
    arguments = parser.parse_args()
    folder: Path = arguments.data_folder
    for name in ("mitdb", "nstdb"):
        if not record_names(folder / name):
            parser.error(f"{folder / name} has no WFDB records")
    chain = partial(chest_beats, method=arguments.method, progress=None)
    chains = ((read_record(folder / "mitdb" / name), chain) for name in record_names(folder / "mitdb"))
    print(*report(chains, read_signals(folder / "nstdb" / "em")[0]), sep="\n")


if __name__ == "__main__":
    main()
