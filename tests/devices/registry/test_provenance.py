import pytest

from backend.base.models import UnchangeableError
from backend.clinical.moving import move_recording
from backend.recordings.source import source_facts
from backend.reports.seen import seen_now
from devices.firmware import reach
from devices.registry import servicing
from devices.registry.models import Profile
from devices.registry.registering import add_profile
from processing.protocol.messages import NON_LINEAR, Lead
from tests.cast import analysed, enrolled, uploaded
from tests.devices.registry.cast import LEADS, ago, flags, fresh


def test_a_recording_keeps_what_was_in_force_when_it_was_made(shop, patient):
    profile = Profile(clinic=shop.clinic, name="Four leads")
    add_profile(shop.engineer, profile, LEADS)
    unit = shop.unit("AB-1", profile=profile)
    for days in (100, 1):
        servicing.calibrate(shop.engineer, unit, done_on=ago(days=days).date(), due_on=ago(days=-200).date())

    recording = shop.streamed(unit, patient, shop.release("1.0"), shop.release("7", "fpga"), at=ago(days=5))
    shop.streamed(unit, patient, shop.release("2.0"))

    source = fresh(recording).source
    assert {slot: image["version"] for slot, image in source["firmware"].items()} == {
        "mcu": "1.0",
        "fpga": "7",
    }
    assert (source["profile"], source["calibration"]["done_on"]) == ("Four leads", str(ago(days=100).date()))
    assert flags(recording) == []
    with pytest.raises(UnchangeableError):
        profile.save()


@pytest.mark.parametrize(
    ("leads", "words"),
    [
        (LEADS[:2], "Abdominal leads: 2"),
        ([Lead("a", "abdominal", "uV", 250, 0.1), *LEADS], "250 Hz"),
        ([Lead("a", "abdominal", "mV", 1000, 0.0024), *LEADS], "2.4 µV"),
        ([Lead("a", "abdominal", "µV", 1000, 2.4), *LEADS], "2.4 µV"),
        ([Lead("a", "abdominal", "uV", 1000, 1, flags=NON_LINEAR), *LEADS], "non-linearly"),
    ],
)
def test_a_weak_profile_is_flagged(shop, patient, leads, words):
    (why,) = flags(shop.streamed(shop.unit("AB-1"), patient, shop.release("1"), leads=leads))

    assert words in why


def test_firmware_that_is_unknown_unapproved_or_unreported_is_flagged(shop, patient):
    unit, for_other_hardware = shop.unit("AB-1"), shop.release("1", hardware=[shop.hardware("C")])

    assert "does not know: mcu 1" in flags(shop.streamed(unit, patient, for_other_hardware))[0]
    assert "not approved: mcu 2" in flags(shop.streamed(unit, patient, shop.release("2", approved=False)))[0]
    assert "not known what firmware" in flags(shop.streamed(unit, patient))[0]


def test_an_upload_is_linked_to_the_unit_that_she_held_then_and_is_analysed_though_weak(
    shop, patient, edf, edf_with_no_fetus
):
    weak = Profile(clinic=shop.clinic, name="Two leads")
    add_profile(shop.engineer, weak, LEADS[:2])
    shop.lend(shop.unit("AB-1", profile=weak), patient, days=3)

    during = analysed(uploaded(patient, edf, captured_at=ago(days=2)))
    before = uploaded(patient, edf_with_no_fetus, captured_at=ago(days=4))

    assert source_facts(during)[0][1] == "Assumed: AB-1, Abdo 4 (B), the unit on loan to the patient"
    assert "Abdominal leads: 2" in flags(during)[-1] and during.analysis.fetal_median_bpm
    assert source_facts(fresh(before))[0][1] == "Unit unknown"
    preview = reach.preview(shop.draft(model=shop.model))
    assert [each.recording_id for each in preview.recordings + preview.of_unknown_units] == [
        during.pk,
        before.pk,
    ]
    recall = shop.recall(model=shop.model, takes_unknown_units=True)
    assert set(reach.flagged_by(recall)) == {during, before}


@pytest.mark.parametrize("how", ["lent late", "moved"])
def test_a_recall_finds_an_upload_whose_unit_is_learnt_afterwards(shop, patient, edf_with_no_fetus, how):
    recording = uploaded(patient, edf_with_no_fetus, captured_at=ago(days=1))
    holder = patient if how == "lent late" else enrolled(shop.clinic, shop.doctor, "Maya")
    shop.lend(shop.unit("AB-1"), holder, days=2)
    if how == "moved":
        move_recording(shop.doctor, recording, holder, reason="Misfiled", **seen_now(recording))

    assert "now presumed to come from AB-1" in flags(recording)[0]
    assert fresh(recording).source == {"known_by": "nothing"}
    assert list(reach.flagged_by(shop.recall(model=shop.model))) == [recording]
