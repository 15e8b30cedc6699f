import pytest

from backend.base.errors import ConflictError, RefusedError
from backend.clinical.matters import awaiting_review
from backend.notifications.models import Notification
from backend.reports.seen import require_seen, seen_now
from devices.firmware import reach
from devices.firmware.closure import close_item, track
from devices.firmware.models import Outcome
from devices.firmware.recalls import open_recall
from devices.firmware.releases import assign_release
from devices.registry.contact import note_contact
from tests.cast import browser_of
from tests.devices.registry.cast import ago, flags, fresh, images


def test_a_recall_sends_back_the_reports_on_its_release_and_no_others(shop, patient):
    unit, bad, good = shop.unit("AB-1"), shop.release("1"), shop.release("2")
    shop.lend(unit, patient)
    sound, touched = shop.streamed(unit, patient, good), shop.streamed(unit, patient, bad)
    _, report = shop.signed(sound), shop.signed(touched)

    assert [each.report_id for each in reach.preview(shop.draft(release=bad)).reports] == [report.pk]
    assert not awaiting_review(shop.doctor) and fresh(bad).state == "approved"
    shop.recall(release=bad)

    assert list(awaiting_review(shop.doctor)) == [touched]
    assert "Beats can be missed" in flags(touched)[0] and flags(sound) == []
    assert "Beats can be missed" in browser_of(shop.doctor).get("/worklist/").text
    assert patient.alerts.get().rule == "unit_unfit"
    assert Notification.objects.get(notice="work").address == shop.doctor.email
    assert "Beats can be missed" in flags(shop.streamed(unit, patient, bad))[-1]


def test_a_doctor_cannot_sign_past_a_recall_that_she_has_not_seen(shop, patient):
    unit, bad = shop.unit("AB-1"), shop.release("1")
    shop.lend(unit, patient)
    recording = shop.streamed(unit, patient, bad)
    seen = seen_now(fresh(recording))
    shop.recall(release=bad)

    with pytest.raises(ConflictError, match="recall"):
        require_seen(fresh(recording), **seen)


def test_units_that_cannot_be_ruled_out_are_in_a_recall(shop):
    bad, good = shop.release("1"), shop.release("2")
    for serial, history in {
        "runs": [bad],
        "assigned": [good],
        "silent": [],
        "ran": [bad, good],
        "z": [good],
    }.items():
        unit = shop.unit(serial)
        for release in history:
            note_contact(unit, reported_firmware=images(release))
        if serial == "assigned":
            assign_release(shop.engineer, unit, bad)
            assign_release(shop.engineer, unit, good)

    items = shop.recall(release=bad).items.all()

    assert {item.unit.serial: item.ground for item in items} == {
        s: s for s in ("runs", "assigned", "silent", "ran")
    }
    assert [item.unit.serial for item in items if item.closed_at] == ["ran"]


def test_a_unit_is_fixed_only_once_it_says_so_and_is_recalled_again_if_it_falls_back(shop):
    unit, bad, good = shop.unit("AB-1"), shop.release("1"), shop.release("2")
    note_contact(unit, reported_firmware=images(bad))
    recall = shop.recall(release=bad)
    assign_release(shop.engineer, unit, good)

    for progress, reported in (("unknown", bad), ("affected", good)):
        assert track(recall)[0].progress == progress
        for outcome in (Outcome.UPDATED, Outcome.REPAIRED):
            with pytest.raises(RefusedError):
                close_item(shop.engineer, recall, unit, outcome, "Flashed")
        note_contact(unit, reported_firmware=images(reported))
    close_item(shop.engineer, recall, unit, Outcome.UPDATED)
    note_contact(unit, reported_firmware=images(bad))

    assert [each.progress for each in track(recall)] == ["affected", "closed"]


def test_a_range_of_serials_counts_as_people_do_and_takes_in_units_registered_later(shop):
    for serial in ("AB-8", "AB-9", "AB-010", "AB-100"):
        shop.unit(serial)

    recall = shop.recall(first_serial="ab-9", last_serial="AB-20")
    shop.unit("AB-20")

    assert [each.item.unit.serial for each in track(recall)] == ["AB-9", "AB-010", "AB-20"]


def test_a_repair_clears_only_what_is_recorded_after_it(shop, patient):
    unit, release = shop.unit("AB-1"), shop.release("1")
    old = shop.streamed(unit, patient, release, at=ago(days=30))
    recall = shop.recall(model=shop.model, since=ago(days=10).date())
    close_item(shop.engineer, recall, unit, Outcome.REPAIRED, "New connector")

    late, new = shop.streamed(unit, patient, release, at=ago(days=1)), shop.streamed(unit, patient, release)

    assert [len(flags(recording)) for recording in (old, late, new)] == [0, 1, 0]


def test_a_concentrators_recall_reaches_what_passed_through_it(shop, patient):
    hub = shop.hub()
    unit = shop.unit("AB-1", concentrator=hub, bus_address=1)
    shop.lend(unit, patient)
    recording = shop.streamed(unit, patient, shop.release("1"))

    assert list(reach.flagged_by(shop.recall(model=hub.model))) == [recording]
    assert "HUB-1 is recalled" in patient.alerts.get().firings.get().why


def test_a_recall_is_not_opened_on_a_stale_preview(shop, patient):
    recording, recall = shop.streamed(shop.unit("AB-1"), patient), shop.draft(model=shop.model)
    digest = reach.preview(recall).digest
    shop.signed(recording)

    with pytest.raises(ConflictError, match="Check it again"):
        open_recall(shop.engineer, recall, seen_digest=digest)
