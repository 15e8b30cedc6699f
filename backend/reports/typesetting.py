"""Runs Typst so that no character is lost.

Typst's own fonts have Latin, Greek and Cyrillic. Other scripts need the machine's fonts, and a character that no
font has is spelled out by its Unicode number, where Typst would silently print a box.
"""

import json
import logging
import unicodedata
from collections.abc import Iterator
from functools import cache
from importlib.resources import files
from typing import Any

import typst
from django.utils.translation import gettext as _

# PDF/A forbids a missing glyph, so Typst refuses this page if any of its texts has one.
PROBE = b"""#set document(date: datetime(year: 2000, month: 1, day: 1))
#for each in json(bytes(sys.inputs.texts)) { par(each) }"""
# After so many, all that is still untried is spelled out, so that no text can hold up a signature.
MOST_PROBES = 400
# Controls, surrogates and private use: what a font shows for these is not what was meant.
MEANINGLESS = ("Cc", "Cs", "Co")
FIRST_STRONG_ISOLATE, POP_ISOLATE = "\u2068", "\u2069"
logger = logging.getLogger(__name__)


def isolated(text: str) -> str:
    """Keep Arabic or Hebrew in its own order, and from reordering the date or the words beside it."""
    if not any(unicodedata.bidirectional(character) in ("R", "AL") for character in text):
        return text
    return "\n".join(f"{FIRST_STRONG_ISOLATE}{line}{POP_ISOLATE}" for line in text.split("\n"))


def typeset(layout: str, content: dict[str, Any], root: str | None = None) -> bytes:
    """``layout`` is a file of this package. It gets ``content`` as JSON, with a ``font_note`` that may be empty.

    ``root`` is a folder of files that the layout reads.
    """
    clusters = {cluster for text in _texts(content) for cluster in _clusters(text) if not _is_plain(cluster)}
    meaningless = {each for each in clusters if unicodedata.category(each[0]) in MEANINGLESS}
    wanted, fonts, missing = sorted(clusters - meaningless), _fonts(of_machine=False), set()
    if not _can_print(wanted, fonts):
        fonts = _fonts(of_machine=True)
        if missing := _without_glyphs(wanted, fonts):
            logger.warning("A PDF has characters for which this machine has no font")
    note = ""
    if spelled := missing | meaningless:
        content = _spelled_out(content, spelled)
        note = _(
            "A character that could not be printed is given by its Unicode number, such as [U+4E2D]. "
            "Duocor shows the text as it was written."
        )
    source: Any = files(__package__).joinpath(layout).read_bytes()
    inputs = {"content": json.dumps(content | {"font_note": note})}
    return typst.compile(source, root=root, sys_inputs=inputs, font_paths=fonts)


@cache
def _fonts(*, of_machine: bool) -> typst.Fonts:
    return typst.Fonts(include_system_fonts=of_machine)


def _can_print(clusters: list[str], fonts: typst.Fonts) -> bool:
    try:
        typst.compile(
            PROBE, sys_inputs={"texts": json.dumps(clusters)}, font_paths=fonts, pdf_standards="a-2b"
        )
    except typst.TypstError:
        return False
    return True


def _without_glyphs(clusters: list[str], fonts: typst.Fonts) -> set[str]:
    """Halve each group that fails."""
    groups, missing = [clusters], set()
    for _probe in range(MOST_PROBES):
        if not groups:
            break
        group = groups.pop()
        if _can_print(group, fonts):
            continue
        if len(group) == 1:
            missing.update(group)
        else:
            groups += [group[len(group) // 2 :], group[: len(group) // 2]]
    return missing.union(*groups)


def _is_plain(text: str) -> bool:
    return text.isascii() and "".join(text.split()).isprintable()


def _clusters(text: str) -> Iterator[str]:
    """Yield each character with the marks that follow it, since one font must have them all."""
    start = 0
    for index, character in enumerate(text):
        if index and not unicodedata.category(character).startswith("M"):
            yield text[start:index]
            start = index
    yield text[start:]


def _texts(value: Any) -> Iterator[str]:
    if isinstance(value, dict | list | tuple):
        for part in value.values() if isinstance(value, dict) else value:
            yield from _texts(part)
    elif isinstance(value, str) and not _is_plain(value):
        yield value


def _spelled_out(value: Any, clusters: set[str]) -> Any:
    if isinstance(value, dict):
        return {key: _spelled_out(part, clusters) for key, part in value.items()}
    if isinstance(value, list | tuple):
        return [_spelled_out(part, clusters) for part in value]
    if isinstance(value, str) and not _is_plain(value):
        return "".join(_numbered(cluster) if cluster in clusters else cluster for cluster in _clusters(value))
    return value


def _numbered(cluster: str) -> str:
    return "".join(each if _is_plain(each) else f"[U+{ord(each):04X}]" for each in cluster)
