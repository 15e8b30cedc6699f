"""Finds patients by name, phone or date of birth."""

import re
from contextlib import suppress
from datetime import date, datetime
from functools import cache

from django.conf import settings
from django.db.models import Expression, F, Q, TextField, Value
from django.db.models.functions import Replace
from django.db.models.lookups import Contains
from django.utils import dates, translation

from backend.clinics.models import Clinic
from backend.patients.models import Patient, PatientQuerySet, digits_of, searchable

DATE_FORMATS = ("%d.%m.%Y", "%d/%m/%Y", "%d-%m-%Y", "%Y-%m-%d")
# The end of a number is the same with a country's code or a trunk zero before it, or with neither.
SIGNIFICANT_DIGITS = 9
_PHONE = re.compile(r"[+() -]*[0-9][0-9+() -]*")
# Besides those that ``searchable`` folds into the first. Names are compared without them.
APOSTROPHES, HYPHENS = "'‘ʻʹ′\"", "-‐–—"
_WITHOUT_MARKS = str.maketrans(HYPHENS, " " * len(HYPHENS), APOSTROPHES)
_WRITTEN_DAY = re.compile(
    r"(?<!\S)(?P<day>[0-9]{1,2}) +(?P<month>[^\W\d]+)\.?( +(?P<year>[12][0-9]{3}))?(?!\S)"
)


def matching(patients: PatientQuerySet, text: str) -> PatientQuerySet:
    """Every word must fit, in any order: as part of her name or phone, or as her date or year of birth."""
    text = searchable(text).replace(",", " ").strip()
    if _PHONE.fullmatch(text):
        return patients.filter(_fits(text))
    born = Q()
    if (written := _WRITTEN_DAY.search(text)) and (month := _months().get(written["month"])):
        born = Q(born_on__day=int(written["day"]), born_on__month=month)
        born &= Q(born_on__year=int(written["year"])) if written["year"] else Q()
        text = text.replace(written[0], " ", 1)
    return patients.filter(born, *map(_fits, text.split()))


@cache
def _months() -> dict[str, int]:
    """Each month's number, by every name that a page gives it in any of our languages."""
    numbers: dict[str, int] = {}
    for language, _name in settings.LANGUAGES:
        with translation.override(language):
            for names in (dates.MONTHS, dates.MONTHS_3, dates.MONTHS_ALT, dates.MONTHS_AP):
                numbers |= {searchable(str(name)).rstrip("."): number for number, name in names.items()}
    return numbers


def name_words(name: str) -> list[str]:
    return re.findall(r"\w+", searchable(name).translate(_WITHOUT_MARKS))


def in_name(word: str) -> Q:
    """``word`` is one of ``name_words``. "obrien" is in O’Brien, and "smithjones" in Smith-Jones."""
    name: Expression | F = F("search_name")
    for mark in APOSTROPHES + HYPHENS:
        name = Replace(name, Value(mark), Value(""), output_field=TextField())
    return Q(Contains(name, word))


def alphabetical() -> Expression | F:
    """Order by name. Unicode has these Ukrainian letters after all others, so each is put after its neighbour."""
    key: Expression | F = F("search_name")
    for letter, neighbour in ("ґг", "єе", "іи"):
        key = Replace(key, Value(letter), Value(neighbour + "яя"), output_field=TextField())
    return key


def _fits(word: str) -> Q:
    for written in DATE_FORMATS:
        with suppress(ValueError):
            return Q(born_on=datetime.strptime(word, written).date())  # noqa: DTZ007
    fits = Q(*map(in_name, word.translate(_WITHOUT_MARKS).split())) or Q(search_name__contains=word)
    if _PHONE.fullmatch(word):
        fits |= Q(search_phone__contains=_significant(word))
    if re.fullmatch(r"(19|20)[0-9]{2}", word):
        fits |= Q(born_on__year=int(word))
    return fits


def _significant(phone: str) -> str:
    return digits_of(phone).removeprefix("0")[-SIGNIFICANT_DIGITS:] or "0"


def likely_duplicates(clinic: Clinic, *, name: str, born_on: date, phone: str) -> PatientQuerySet:
    """Return those with her whole name, her phone, or her date of birth and one of her names: surnames change."""
    whole_name, part_of_name = Q(), Q()
    for word in name_words(name) or [searchable(name)]:
        whole_name &= in_name(word)
        part_of_name |= in_name(word)
    alike = whole_name | (part_of_name & Q(born_on=born_on))
    if digits_of(phone):
        alike |= Q(search_phone__endswith=_significant(phone))
    return Patient.objects.filter(alike, clinic=clinic)
