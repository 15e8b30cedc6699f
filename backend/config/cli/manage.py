import argparse
from pathlib import Path

from django.core.management import execute_from_command_line

from backend.config import launcher
from backend.config.data_folder import start_django


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--data-dir", type=Path, metavar="DIR", help="as for `duocor serve`")
    parser.add_argument("words", nargs=argparse.REMAINDER, metavar="COMMAND", help="`help` lists them")


def run(arguments: argparse.Namespace) -> int:
    if arguments.words[:1] == ["create_clinic"]:  # It may come before the first start.
        launcher.start(arguments.data_dir)
    else:
        start_django(arguments.data_dir)
    execute_from_command_line(["duocor manage", *arguments.words])
    return 0
