from datetime import date

import pytest
from django.utils import formats, translation

from backend.patients.models import Patient
from backend.patients.search import likely_duplicates, matching

NAMES = ("Siobhan O'Brien", "Aoife O‘Neill", "Ann Smith-Jones", "Марʼяна Кос–Лук’янець", "May Lloyd Webber")


def found(text):
    return [patient.name for patient in matching(Patient.objects.all(), text)]


@pytest.fixture(autouse=True)
def women(clinic):
    for month, name in enumerate(NAMES, 1):
        Patient.objects.create(clinic=clinic, name=name, born_on=date(1994, month, 8))


def test_apostrophes_and_hyphens_need_not_be_typed_nor_typed_alike():
    spellings = (
        ("obrien", "O’Brien", "o brien"),
        ("oneill", "o'neill"),
        ("smithjones", "smith jones", "Smith–Jones"),
        ("маряна", "Мар'яна", "лукянець", "кос-лук`янець"),
        ("lloyd-webber", "may 1994"),
    )
    for name, texts in zip(NAMES, spellings, strict=True):
        assert {text: found(text) for text in texts} == {text: [name] for text in texts}
    assert found("'") != list(NAMES)


@pytest.mark.parametrize("language", ["en", "uk"])
def test_a_birth_date_is_found_as_any_page_prints_it(language):
    for month in range(1, 13):
        Patient.objects.filter(name=NAMES[0]).update(born_on=date(1990, month, 21))
        with translation.override(language):
            texts = [formats.date_format(date(1990, month, 21), form) for form in ("j M Y", "j E Y", "j M")]
        for text in (*texts, f"obrien, {texts[0]}"):
            assert found(text) == [NAMES[0]], text
        assert found(f"smith {texts[0]}") == found(texts[0].replace("1990", "0000")) == []


def test_a_duplicate_is_noticed_without_her_apostrophe(clinic):
    alike = likely_duplicates(clinic, name="Siobhan OBrien", born_on=date(1980, 1, 1), phone="")

    assert [patient.name for patient in alike] == [NAMES[0]]
