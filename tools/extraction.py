"""Finds every string that the portals translate, without GNU gettext."""

import ast
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from django.utils.translation.template import templatize

PACKAGES = ("backend", "devices", "duocor", "frontend", "processing")
# Only the command line shows their sentences, and it speaks English.
UNTRANSLATED = ("duocor/cli/", "processing/evaluation/")
# What the leading arguments of each function are. Each may also have "_lazy" after its name.
ARGUMENTS = {
    "_": ("text",),
    "Message": ("text",),
    "gettext": ("text",),
    "gettext_noop": ("text",),
    "ngettext": ("text", "plural"),
    "pgettext": ("context", "text"),
    "npgettext": ("context", "text", "plural"),
}
_STRING = r"""u?(?:"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*')"""
_TEMPLATE_CALL = re.compile(rf"\b(_|n?p?gettext)\(({_STRING}(?:, {_STRING})*)")


class ExtractionError(Exception):
    """A string is marked for translation in a way that no catalogue could match."""


@dataclass(frozen=True)
class Phrase:
    text: str
    plural: str | None = None
    context: str | None = None


def phrases_in_template(source: str, name: str) -> Iterator[Phrase]:
    # templatize blanks out all but the translatable strings, which it writes as calls.
    for function, strings in _TEMPLATE_CALL.findall(templatize(source, origin=name)):
        values = ast.literal_eval(f"[{strings}]")
        if function == "_":
            # Django doubles a percent sign before any look-up from a template; templatize does so only for tags.
            values = [values[0].replace("%", "%%")]
        yield Phrase(**dict(zip(ARGUMENTS[function], values, strict=True)))


def phrases_in_python(source: str, name: str) -> Iterator[Phrase]:
    for call in ast.walk(ast.parse(source, name)):
        if not isinstance(call, ast.Call):
            continue
        function = getattr(call.func, "id", None) or getattr(call.func, "attr", "")
        roles = ARGUMENTS.get(function.removesuffix("_lazy"))
        if roles is None:
            continue
        values = [_literal(argument, name) for argument in call.args[: len(roles)]]
        # A variable holds a string that is marked where it is written.
        if len(values) == len(roles) and all(values):
            yield Phrase(**dict(zip(roles, map(str, values), strict=True)))


def _literal(argument: ast.expr, name: str) -> str | None:
    is_formatted = isinstance(argument, ast.Call) and getattr(argument.func, "attr", "") == "format"
    if is_formatted or isinstance(argument, ast.JoinedStr | ast.BinOp | ast.IfExp):
        raise ExtractionError(f"{name}:{argument.lineno}: mark one whole string literal for translation")
    return argument.value if isinstance(argument, ast.Constant) and isinstance(argument.value, str) else None


def extract(root: Path) -> dict[Phrase, list[str]]:
    """Return each phrase with the files that use it."""
    found: dict[Phrase, list[str]] = {}
    for path in sorted(
        path for package in PACKAGES for path in (root / package).rglob("*") if path.is_file()
    ):
        name = path.relative_to(root).as_posix()
        if name.startswith(UNTRANSLATED) or path.name.startswith("."):
            continue
        read = (
            phrases_in_template
            if "/templates/" in name
            else phrases_in_python
            if path.suffix == ".py"
            else None
        )
        if read:
            for phrase in dict.fromkeys(read(path.read_text(encoding="utf-8"), name)):
                found.setdefault(phrase, []).append(name)
    return found
