import html
import re
from uuid import uuid4

from django.core.files.uploadedfile import SimpleUploadedFile
from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.urls import reverse

from backend.clinics.models import Clinic, MemberRole
from devices.firmware.models import Recall
from devices.firmware.releases import assign_release
from devices.registry.contact import note_contact
from devices.registry.importing import plan_import, read_sheet
from devices.registry.models import HardwareModel, Profile, Unit
from tests.cast import analysed, browser_of, member, signed, uploaded
from tests.devices.registry.cast import fresh, images


def act(shop, action, units=(), **fields):
    sent = {"action": action, "units": [unit.pk for unit in units], "confirmed": "", **fields}
    return browser_of(shop.engineer).post(reverse("units-act"), sent)


def test_the_fleet_takes_the_same_queries_however_many_units_it_has(shop):
    client, release, hub, counts = browser_of(shop.engineer), shop.release("1"), shop.hub(), []
    for numbers in (range(1, 3), range(3, 20)):
        for number in numbers:
            unit = shop.unit(f"AB-{number}", concentrator=hub, bus_address=number)
            assign_release(shop.engineer, unit, release)
            note_contact(unit, reported_firmware=images(release))
        with CaptureQueriesContext(connection) as queries:
            assert f"AB-{number}" in client.get(reverse("engineering")).text
        counts.append(len(queries))

    assert counts[0] == counts[1]


def test_a_bulk_action_takes_all_that_match_and_names_those_that_refuse(shop, patient):
    lent, flat, full = (shop.unit(f"AB-{n}") for n in range(3))
    for unit, battery in ((lent, 5), (flat, 0), (full, 90)):
        note_contact(unit, battery_percent=battery)
    shop.lend(lent, patient)

    answer = act(shop, "retire", all="on", filters="concern=battery", text="Worn out")

    assert [fresh(unit).stage for unit in (lent, flat, full)] == ["lent", "retired", "stock"]
    assert "It is with a patient" in answer.text and patient.name not in answer.text


def test_a_key_is_shown_once_and_reloading_does_not_replace_it(shop):
    unit = shop.unit("AB-1")

    (key,) = re.findall(r"duocor_unit_[\w-]+", act(shop, "issue-key", [unit]).text)
    stored = fresh(unit).key_sha256

    assert act(shop, "issue-key", [unit]).status_code == 409
    assert fresh(unit).key_sha256 == stored and key not in stored
    assert key not in browser_of(shop.engineer).get(reverse("unit", args=[unit.pk])).text


def test_reaching_a_holder_is_an_alert_for_her_team(shop, patient):
    unit = shop.unit("AB-1")
    shop.lend(unit, patient)

    act(shop, "reach", [unit], text="Please charge it, 100%")

    assert "Please charge it, 100%" in browser_of(shop.doctor).get(reverse("worklist")).text


def test_another_clinics_engineer_can_neither_see_nor_change_a_unit(shop):
    unit = shop.unit("AB-1")
    shop.engineer = member(Clinic.objects.create(name="Hillview"), MemberRole.ENGINEER, "Outsider")

    act(shop, "retire", [unit], text="Mine now")

    assert fresh(unit).stage == "stock"
    assert browser_of(shop.engineer).get(reverse("unit", args=[unit.pk])).status_code == 404


def test_a_model_a_profile_and_a_unit_are_entered_and_their_export_imports_as_unchanged(shop):
    client, rows = browser_of(shop.engineer), {"form-TOTAL_FORMS": 1, "form-INITIAL_FORMS": 0}
    model = {"name": "Belt", "revision": "2", "purpose": "sensor", "isolation": "bf", "seen_version": 0}
    client.post(reverse("hardware-new"), model | rows | {"form-0-slot": "fpga", "form-0-kind": "fpga"})
    leads = {
        "names": "a, b",
        "role": "abdominal",
        "rate_hz": 250,
        "scale": 1,
        "unit": "uV",
        "offset": 0,
        "adc_bits": 12,
    }
    client.post(
        reverse("profile-new"), {"name": "Slow", **rows, **{f"form-0-{k}": v for k, v in leads.items()}}
    )
    belt = HardwareModel.objects.get(name="Belt", components__kind="fpga")
    client.post(
        reverse("unit-new"),
        {"serial": "B-1", "model": belt.pk, "profile": Profile.objects.get().pk, "notes": "=2"},
    )
    act(shop, "calibrate", Unit.objects.all(), done_on="2025-01-02", due_on="2026-01-02")

    assert "Sampled at 250 Hz" in client.get(reverse("hardware")).text
    for query in ("", "?format=csv"):
        content = client.get(reverse("fleet-export") + query).content
        (line,) = plan_import(shop.clinic, read_sheet(content)).unchanged
        assert (line.unit.notes, str(line.unit.calibration_due_on)) == ("=2", "2026-01-02")


def test_a_signed_image_is_uploaded_and_a_forged_one_is_refused(shop):
    def upload(image):
        files = {"image": image, "signature": shop.signer.sign(b"code").hex().encode()}
        typed = {"slot": "MCU", "kind": "mcu", "version": "1", "toolchain": "gcc", "protocol_version": 1}
        sent = typed | {name: SimpleUploadedFile(name, content) for name, content in files.items()}
        return browser_of(shop.engineer).post(
            reverse("release-new"), sent | {"hardware": shop.model.pk}, follow=True
        )

    assert upload(b"other code").status_code == 400
    assert "Under test" in upload(b"code").text


def test_a_recall_goes_from_preview_to_a_new_signature_and_never_names_her(shop, patient, edf):
    unit = shop.unit("AB-1")
    shop.lend(unit, patient)
    recording = analysed(uploaded(patient, edf))
    report = signed(shop.doctor, recording)
    engineer, doctor = browser_of(shop.engineer), browser_of(shop.doctor)
    typed = {"form_key": uuid4(), "title": "=Loose <b>lead</b>", "reason": "Gaps.", "model": shop.model.pk}

    preview = engineer.post(reverse("recall-new"), typed)
    assert not Recall.objects.exists()
    for _ in range(2):
        page = engineer.post(
            reverse("recall-new"), typed | {"digest": preview.context["preview"].digest}, follow=True
        )

    review = doctor.get(reverse("recording", args=[recording.pk])).text
    assert "sent the signed report back" in review and html.escape(typed["title"]) in review
    export = reverse("recall-export", args=[Recall.objects.get().pk]) + "?format=csv"
    units, recordings = engineer.get(export), engineer.get(export + "&of=recordings")
    assert (
        "'=Loose" in units.text
        and "Unknown: not heard from" in units.text
        and str(report.pk) in recordings.text
    )
    for answer in (preview, page, units, recordings, engineer.get(reverse("unit", args=[unit.pk]))):
        assert not [
            trace for trace in (patient.name, str(patient.pk), shop.doctor.name) if trace in answer.text
        ]
    signed(shop.doctor, recording, seen_report_id=report.pk, seen_revision=1)
    assert "sent the signed report back" not in doctor.get(reverse("recording", args=[recording.pk])).text
    assert "signed again" in engineer.get(export + "&of=recordings").text
