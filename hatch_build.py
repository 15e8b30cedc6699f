"""Compiles the translations whenever Duocor is built or installed, so that nobody needs GNU gettext.

Run as a script, it compiles them and builds nothing.
"""

from pathlib import Path
from typing import Any

from babel.messages.mofile import write_mo
from babel.messages.pofile import read_po
from hatchling.builders.hooks.plugin.interface import BuildHookInterface

CATALOGUES = "frontend/locale/*/LC_MESSAGES/django"


def compile_catalogues(root: Path) -> None:
    """Write each beside its source, where an editable install finds it too."""
    for source in root.glob(f"{CATALOGUES}.po"):
        with source.open("rb") as text:
            catalogue = read_po(text, abort_invalid=True)
        with source.with_suffix(".mo").open("wb") as compiled:
            write_mo(compiled, catalogue)


class CompileTranslations(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        compile_catalogues(Path(self.root))
        # Git ignores them, so a wheel would leave them out.
        build_data["artifacts"].append(f"/{CATALOGUES}.mo")


if __name__ == "__main__":
    compile_catalogues(Path(__file__).parent)
