import argparse

from backend.config import launcher


def add_arguments(parser: argparse.ArgumentParser) -> None:
    launcher.add_arguments(parser, "duocor-demo")


def run(arguments: argparse.Namespace) -> int:
    return launcher.launch(arguments.data_dir, arguments.port, _prepare)


def _prepare() -> list[launcher.Background]:
    from backend.config.demo.opening import open_demo  # It imports models, which needs Django started.

    return open_demo()
