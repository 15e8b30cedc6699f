"""Keeps the translation catalogues in step with the code: ``make messages``."""

import re
import sys
from collections import Counter
from collections.abc import Iterator, Mapping
from pathlib import Path

from babel.messages.catalog import Catalog, Message
from babel.messages.pofile import read_po, write_po

from tools.extraction import ExtractionError, Phrase, extract

ROOT = Path(__file__).parent.parent
# A lone percent sign counts too: in a sentence that is formatted, it would raise an error.
_PLACEHOLDER = re.compile(r"%(?:%|\(\w+\)[-+#0]*\d*(?:\.\d+)?[a-zA-Z]|[sd])?|\{[^{}\s]*\}")
_TAG = re.compile(r"</?[a-zA-Z][^<>]*>")


def catalogue_paths(root: Path) -> list[Path]:
    return sorted(root.glob("frontend/locale/*/LC_MESSAGES/django.po"))


def read_catalogue(path: Path) -> Catalog:
    with path.open("rb") as text:
        return read_po(text, locale=path.parent.parent.name, abort_invalid=True)


def _template(phrases: Mapping[Phrase, list[str]]) -> Catalog:
    template = Catalog()
    for phrase, files in phrases.items():
        key = (phrase.text, phrase.plural) if phrase.plural else phrase.text
        template.add(key, context=phrase.context, locations=[(name, 0) for name in files])
    return template


def update(path: Path, phrases: Mapping[Phrase, list[str]]) -> None:
    """Add the new phrases. A translation that is no longer used stays as an obsolete entry, to copy from."""
    catalogue = read_catalogue(path)
    # A guessed translation of a clinical sentence is too easily accepted.
    catalogue.update(_template(phrases), no_fuzzy_matching=True, update_creation_date=False)
    catalogue.obsolete = {
        key: entry for key, entry in catalogue.obsolete.items() if any(_forms(entry.string))
    }
    catalogue.fuzzy = False
    with path.open("wb") as text:
        write_po(text, catalogue, width=0, include_lineno=False, sort_by_file=True)


def faults(catalogue: Catalog, phrases: Mapping[Phrase, list[str]]) -> Iterator[str]:
    template = _template(phrases)
    for wanted in template:
        entry = catalogue.get(wanted.id, wanted.context)
        if wanted.id and (entry is None or _forms(entry.id) != _forms(wanted.id)):
            yield f"missing: {wanted.id!r}"
        elif wanted.id and entry and (fault := _fault_of(entry, catalogue.num_plurals)):
            yield f"{fault}: {entry.id!r}"
    unused = [entry for entry in catalogue if entry.id and not template.get(entry.id, entry.context)]
    for entry in [*unused, *catalogue.obsolete.values()]:
        yield f"obsolete: {entry.id!r}"


def _fault_of(entry: Message, plural_forms: int) -> str | None:
    # The first Ukrainian form serves 21 and 31 as well as 1, so every form needs what the English plural has.
    english, translations = _forms(entry.id)[-1], _forms(entry.string)
    if len(translations) != (plural_forms if entry.pluralizable else 1) or not all(
        map(str.strip, translations)
    ):
        return "empty"
    if entry.fuzzy:
        return "fuzzy"
    if any(set(_PLACEHOLDER.findall(text)) != set(_PLACEHOLDER.findall(english)) for text in translations):
        return "placeholders differ"
    if any(Counter(_TAG.findall(text)) != Counter(_TAG.findall(english)) for text in translations):
        return "tags differ"
    return None


def _forms(strings: str | tuple[str, ...] | list[str] | None) -> list[str]:
    return list(strings) if isinstance(strings, tuple | list) else [strings or ""]


def main() -> None:
    try:
        phrases = extract(ROOT)
    except ExtractionError as error:
        sys.exit(str(error))
    for path in catalogue_paths(ROOT):
        update(path, phrases)
        kinds = Counter(fault.partition(":")[0] for fault in faults(read_catalogue(path), phrases))
        to_do = ", ".join(f"{kind}: {count}" for kind, count in kinds.items()) or "complete"
        print(f"{path.relative_to(ROOT)}: {len(phrases)} strings; {to_do}")


if __name__ == "__main__":
    main()
