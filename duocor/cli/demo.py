import argparse

from duocor import data_folder, launcher


def add_arguments(parser: argparse.ArgumentParser) -> None:
    launcher.add_arguments(parser, "duocor-demo")


def run(arguments: argparse.Namespace) -> int:
    data_folder.is_starting_demo = True
    return launcher.launch(arguments.data_dir, arguments.port, _prepare)


def _prepare() -> list[launcher.Background]:
    from duocor.demo.opening import open_demo  # It imports models, which needs Django started.

    return open_demo()
