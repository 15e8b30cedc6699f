"""Every route and every field has a size limit, which is checked before anything is parsed."""

import re
from pathlib import Path

import pytest
from django import forms
from django.urls import get_resolver, reverse
from rest_framework import serializers

import duocor
from backend.accounts.models import ApiToken, hash_secret
from backend.base import api_fields, lengths
from backend.care.models.observations import Reading
from backend.care.typed import BOTH_NUMBERS, read_typed
from backend.clinical.observations import record_reading
from duocor.web import routes
from duocor.web.callers import Credential, Kind, owners_of
from frontend.forms import LONGEST_JSON, length_limit
from tests.cast import api_of, browser_of

ROOT = Path(duocor.__file__).parents[1]
PACKAGES = ("backend", "devices", "duocor", "frontend")
# Where each form or serializer that has a file field is sent.
TAKE_FILES = {
    "UploadForm": "upload",
    "HerUploadForm": "upload",
    "UploadSerializer": "api-recording-list",
    "ReleaseForm": "release-new",
    "SignatureForm": "release-sign",
    "ImportForm": "unit-import",
    "FileForm": "cuff-import",
}
SPACES = "120" + " " * 40_000 + "x"


def all_routes(patterns=None):
    for pattern in get_resolver().url_patterns if patterns is None else patterns:
        yield from all_routes(pattern.url_patterns) if hasattr(pattern, "url_patterns") else [pattern]


def subclasses(base, packages=PACKAGES):
    reverse("home")  # Imports every view.
    found = {one for child in base.__subclasses__() for one in subclasses(child, packages)}
    return found | ({base} if base.__module__.startswith(packages) else set())


def test_every_route_has_a_limit_and_only_those_that_take_files_have_a_large_one():
    limits = {one.name: routes.route_of(one.name, one.callback) for one in all_routes()}
    with_files = {
        form.__name__
        for form in subclasses(forms.BaseForm)
        if any(isinstance(field, forms.FileField) for field in form.base_fields.values())
    }

    assert set(routes.ROUTES) <= set(limits)
    assert with_files <= set(TAKE_FILES)
    assert {name for name, route in limits.items() if route.files_bytes} == set(TAKE_FILES.values())
    for name, route in limits.items():
        assert route.body_bytes <= 2**20, name
        if route.is_for_anyone or route.writes.is_urgent:
            assert route.most_bytes <= routes.SMALL_BYTES, name


def _never(*arguments):
    raise AssertionError("The text was parsed.")


def test_no_field_of_any_form_parses_a_text_past_its_limit():
    walked = 0
    for form_class in subclasses(forms.BaseForm, (*PACKAGES, "allauth")):
        for name, field in getattr(form_class, "base_fields", {}).items():
            if isinstance(field, forms.FileField | forms.BooleanField):
                continue
            form = forms.Form({})
            form.fields[name] = copy = field.__deepcopy__({})
            copy.to_python = _never
            limit = length_limit(field)
            copy.widget.value_from_datadict = lambda *_, limit=limit: "1" * (lengths.longest_sent(limit) + 1)

            assert form_class.default_renderer is None
            assert (form_class.bound_field_class, field.bound_field_class) == (None, None)
            assert form.has_error(name, "max_length"), (form_class, name)
            assert form.has_changed()
            assert limit <= LONGEST_JSON or field.widget.is_hidden
            walked += 1
    assert walked > 300


def test_no_formset_reads_as_many_rows_as_its_sender_claims():
    from frontend.engineer import hardware

    sources = [path for package in PACKAGES for path in (ROOT / package).rglob("*.py")]

    assert [path.name for path in sources if "formset_factory" in path.read_text()] == ["hardware.py"]
    assert max(hardware.Components.absolute_max, hardware.Channels.absolute_max) <= 100


def test_no_field_of_any_call_parses_a_text_past_its_limit():
    source = "".join(path.read_text() for package in PACKAGES for path in (ROOT / package).rglob("*.py"))
    taking = re.findall(r"(?:body_as|query_as)\(([A-Z_]\w+)\)|(\w+(?:Serializer|Filter))\(data=", source)
    limited = subclasses(api_fields.LimitedSerializer)

    assert {"".join(found) for found in taking} <= {one.__name__ for one in limited}
    for serializer_class in limited:
        for name, field in serializer_class().fields.items():
            form = serializer_class(
                data={name: "1" * (lengths.longest_sent(api_fields.length_limit(field)) + 1)}
            )
            form.fields[name].to_internal_value = _never

            assert not form.is_valid()
            assert "too long" in form.errors[name][0], (serializer_class, name)
            if isinstance(field, serializers.ListField | serializers.DictField):
                many = serializer_class(data={name: [""] * (lengths.MOST_ITEMS + 1)})
                assert not many.is_valid()
                assert "1000 items" in many.errors[name][0]


def test_a_run_of_spaces_is_no_number_and_the_pattern_has_one_way_to_read_it():
    assert read_typed({"systolic_mmhg": SPACES, "diastolic_mmhg": "80"}).doubts == {
        "systolic_mmhg": "not_a_number"
    }
    assert re.fullmatch(BOTH_NUMBERS, "120" + " " * 10**6 + "x") is None  # Hours, if it were quadratic.
    assert read_typed({"systolic_mmhg": f"170  115{' ' * 40_000}"}).values["diastolic_mmhg"] == 115


@pytest.mark.parametrize("field", ["pulse_bpm", "waited_s", "sender_key", "urine_protein", "revision"])
def test_a_severe_pressure_is_kept_though_another_box_is_too_long(patient, field):
    typed = {"systolic_mmhg": "170", "diastolic_mmhg": "115", field: SPACES}

    page = browser_of(patient.user).post(reverse("my-reading-entry", args=[patient.pk]), typed)

    assert "too long" in page.context["form"].errors[field][0]
    assert Reading.objects.get().systolic_mmhg == 170
    assert patient.alerts.get().rule == "severe_pressure"


def test_a_severe_pressure_by_the_api_is_kept_though_another_value_is_too_long(patient):
    sent = {"patient": str(patient.pk), "systolic_mmhg": 170, "diastolic_mmhg": 115, "pulse_bpm": SPACES}

    answer = api_of(patient.user).post("/api/v1/readings/", sent, content_type="application/json")

    assert answer.json()["error"]["code"] == "kept_in_part"
    assert patient.alerts.get().rule == "severe_pressure"


def test_only_live_credentials_have_an_owner(patient, client):
    session = Credential(Kind.SESSION, browser_of(patient.user).session.session_key)
    (_, secret), (revoked, its_secret) = (ApiToken.issue(patient.user, name) for name in "ab")
    ApiToken.objects.filter(pk=revoked.pk).update(revoked_at=revoked.created_at)
    token = Credential(Kind.TOKEN, hash_secret(secret))
    others = [
        Credential(Kind.SESSION, client.session.session_key),
        Credential(Kind.TOKEN, hash_secret(its_secret)),
        Credential(Kind.UNIT_KEY, hash_secret(secret)),
    ]

    assert owners_of([session, token, *others]) == dict.fromkeys([session, token], f"user {patient.user.pk}")


def test_a_patient_has_an_emergency_however_her_severe_reading_came(patient):
    hers = Credential(Kind.EMERGENCY, f"user {patient.user.pk}")
    record_reading(patient.user, patient, systolic_mmhg=145, diastolic_mmhg=92)
    assert owners_of([hers]) == {}

    record_reading(patient.user, patient, systolic_mmhg=170, diastolic_mmhg=115)
    assert owners_of([hers]) == {hers: hers.key}
