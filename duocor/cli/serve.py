import argparse

from duocor import data_folder, launcher


def add_arguments(parser: argparse.ArgumentParser) -> None:
    launcher.add_arguments(parser, str(data_folder.chosen(None)))


def run(arguments: argparse.Namespace) -> int:
    return launcher.launch(arguments.data_dir, arguments.port)
