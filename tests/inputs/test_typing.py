"""Forms take what people type, and ask where it could mean two things."""

from datetime import date, datetime
from decimal import Decimal

import pytest
from django import forms
from django.core.files.uploadedfile import SimpleUploadedFile
from django.urls import get_resolver
from django.utils import timezone, translation

from backend.recordings.models import Recording
from frontend.editing import DayField
from frontend.forms import MomentField, MoneyField, NumberField
from processing.gestation import parse_gestation
from tests.cast import api_of, browser_of


@pytest.mark.parametrize("language", ["en", "uk"])
@pytest.mark.parametrize(
    ("text", "number"),
    [
        ("1,5", 1.5),
        (" 1.5\u200e ", 1.5),
        ("−0,125", -0.125),
        ("1 500,25", 1500.25),
        ("1.500,25", 1500.25),
        ("1,500.25", 1500.25),
        ("1e-3", 0.001),
    ],
)
def test_a_number_may_be_written_in_any_local_way(language, text, number):
    with translation.override(language):
        assert NumberField().clean(text) == number


def test_a_comma_that_could_mark_thousands_is_queried_in_english_alone():
    with pytest.raises(forms.ValidationError, match=r"1000 or 1\.000"):
        NumberField().clean("1,000")
    with translation.override("uk"):
        assert NumberField().clean("1,000") == 1
    assert MoneyField(decimal_places=2).clean("1 250,50") == Decimal("1250.50")


@pytest.mark.parametrize("text", ["1 5", "1,2,3", "nan", "1_5", "five"])
def test_what_is_no_number_is_refused(text):
    with pytest.raises(forms.ValidationError, match="Enter a number"):
        NumberField().clean(text)


@pytest.mark.parametrize(
    "text",
    [
        "1994-03-08",
        " 08.03.1994 ",
        "8. 3. 1994",
        "8 March 1994",
        "Mar 8, 1994",
        "8 березня 1994 р.",
        "1994/3/8",
    ],
)
def test_a_day_may_be_written_in_any_local_way(text):
    assert DayField().clean(text) == date(1994, 3, 8)


@pytest.mark.parametrize("text", ["08/03/1994", "8 3 1994", "08.03.94", "March 1994", "31.02.1994"])
def test_a_doubtful_day_is_refused(text):
    with pytest.raises(forms.ValidationError, match="2026-03-25"):
        DayField().clean(text)


@pytest.mark.parametrize(
    "text",
    [
        "32+4",
        "32w4d",
        "32 w 4 d",
        "32 weeks, 4 days",
        "32+4 weeks",
        "32 4/7",
        "32+4/40",
        "32 тиж. 4 дні",
        "32т4д",
    ],
)
def test_a_gestation_may_be_written_in_any_usual_way(text):
    assert parse_gestation(text) == 228


def test_no_form_has_a_box_that_drops_a_comma_or_guesses_a_date():
    def all_forms(base):
        return [base, *(form for child in base.__subclasses__() for form in all_forms(child))]

    assert get_resolver().url_patterns  # Loads them all.
    plain = {
        f"{form.__name__}.{name}"
        for form in all_forms(forms.BaseForm)
        for name, field in getattr(form, "base_fields", {}).items()
        if form.__module__.startswith("frontend.")
        and field.label  # The others are filled in by scripts.
        and type(field) in (forms.FloatField, forms.DecimalField, forms.DateField, forms.DateTimeField)
    }
    assert plain == set()


def send(patient, edf, **fields):
    return browser_of(patient.user).post(
        f"/patients/{patient.pk}/upload/",
        {"files": SimpleUploadedFile("a.edf", edf), "made": "earlier", **fields},
        headers={"Accept": "application/json"},
    )


@pytest.mark.parametrize(
    ("fields", "utc"),
    [
        ({"captured_at": "2025-01-15T14:30"}, "2025-01-15 12:30"),
        ({"captured_at": "15.07.2025, 2:30 pm"}, "2025-07-15 11:30"),
        ({"captured_at": "2025-07-15T14:30-04:00"}, "2025-07-15 18:30"),
        ({"captured_at": "2025-07-15T14:30", "zone": "America/Toronto"}, "2025-07-15 18:30"),
        ({"captured_at": "2025-10-26T03:30", "captured_at_fold": "0"}, "2025-10-26 00:30"),
        ({"captured_at": "2025-10-26T03:30", "captured_at_fold": "1"}, "2025-10-26 01:30"),
        (
            {"captured_at": "2025-10-26T01:30", "captured_at_fold": "1", "zone": "Europe/London"},
            "2025-10-26 01:30",
        ),
        ({"captured_at": "2025-10-25T03:30", "captured_at_fold": "1"}, "2025-10-25 00:30"),
    ],
)
def test_a_capture_time_is_right_in_any_zone_and_across_a_clock_change(patient, edf, fields, utc):
    patient.pregnancies.update(
        due_date=date(2025, 10, 1)
    )  # Or the time would be queried as before this pregnancy.
    send(patient, edf, **fields)

    assert Recording.objects.get().captured_at == datetime.fromisoformat(f"{utc}Z")


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"captured_at": "2025-10-26T03:30"}, "came twice"),
        ({"captured_at": "2025-03-30T03:30"}, "clocks went forward"),
        ({"captured_at": "2025-03-30"}, "the day and the time"),
        ({"captured_at": "1985-03-30T10:00"}, "before the patient was born"),
        ({"captured_at": "2025-07-15T14:30", "zone": "Atlantis"}, "time zone is not known"),
    ],
)
def test_a_doubtful_capture_time_is_asked_for_again(patient, edf, fields, cause):
    error = send(patient, edf, **fields).json()["error"]

    assert cause in error["message"]
    assert ("captured_at_fold" in error["asking"]) == (cause == "came twice")


def test_a_time_left_in_the_hidden_box_does_not_hold_her_recording_up(patient, edf):
    assert send(patient, edf, made="now", captured_at="2025-03-30T03:30").status_code == 200


def test_the_api_names_both_offsets_of_a_time_that_came_twice(doctor, patient, edf):
    fields = {
        "patient": patient.pk,
        "files": SimpleUploadedFile("a.edf", edf),
        "captured_at": "2025-10-26T03:30",
    }

    assert (
        "03:30+0300 or 03:30+0200"
        in api_of(doctor).post("/api/v1/recordings/", fields).json()["error"]["message"]
    )


def test_a_stored_time_in_the_repeated_hour_is_shown_as_the_one_that_it_is():
    class Form(forms.Form):
        at = MomentField(initial=datetime.fromisoformat("2025-10-26 01:30Z"))

    with timezone.override("Europe/Kyiv"):
        assert '<option value="1" selected>' in str(Form()["at"])
