"""Finds patients by name, phone or date of birth."""

import re
from contextlib import suppress
from datetime import date, datetime

from django.db.models import Expression, F, Q, TextField, Value
from django.db.models.functions import Replace

from backend.clinics.models import Clinic
from backend.patients.models import Patient, PatientQuerySet, digits_of, searchable

DATE_FORMATS = ("%d.%m.%Y", "%d/%m/%Y", "%d-%m-%Y", "%Y-%m-%d")
# The end of a number is the same with a country's code or a trunk zero before it, or with neither.
SIGNIFICANT_DIGITS = 9
_PHONE = re.compile(r"[+() -]*[0-9][0-9+() -]*")


def matching(patients: PatientQuerySet, text: str) -> PatientQuerySet:
    """Every word must fit, in any order: as part of her name or phone, or as her date or year of birth."""
    text = searchable(text).replace(",", " ").strip()
    words = [text] if _PHONE.fullmatch(text) else text.split()
    return patients.filter(*map(_fits, words))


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
    fits = Q(search_name__contains=word)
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
    for word in re.findall(r"[\w']+", searchable(name)) or [searchable(name)]:
        whole_name &= Q(search_name__contains=word)
        part_of_name |= Q(search_name__contains=word)
    alike = whole_name | (part_of_name & Q(born_on=born_on))
    if digits_of(phone):
        alike |= Q(search_phone__endswith=_significant(phone))
    return Patient.objects.filter(alike, clinic=clinic)
