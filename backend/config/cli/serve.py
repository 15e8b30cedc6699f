import argparse
import os

from backend.config import data_folder, launcher


def add_arguments(parser: argparse.ArgumentParser) -> None:
    launcher.add_arguments(parser, os.environ.get("DUOCOR_DATA_DIR", data_folder.DEFAULT))


def run(arguments: argparse.Namespace) -> int:
    return launcher.launch(arguments.data_dir, arguments.port)
