import pytest

from backend.base.errors import ConflictError, RefusedError
from backend.base.models import UnchangeableError
from devices.firmware.releases import assign_release
from devices.registry import servicing
from devices.registry.models import Profile
from devices.registry.registering import add_profile, change_unit, save_model, withdraw_profile
from tests.devices.registry.cast import LEADS, ago, flags, fresh


def test_a_calibration_of_the_wrong_unit_is_withdrawn_and_what_relied_on_it_is_flagged(shop, patient):
    unit, release = shop.unit("AB-1"), shop.release("1")
    for done, due in ((400, 35), (60, -300)):
        servicing.calibrate(shop.engineer, unit, done_on=ago(days=done).date(), due_on=ago(days=due).date())
    covered, relying = (shop.streamed(unit, patient, release, at=ago(days=days)) for days in (50, 1))
    wrong = unit.calibrations.first()

    servicing.withdraw_calibration(shop.engineer, wrong, "That was AB-11")

    assert fresh(unit).calibration_due_on == ago(days=35).date()
    assert (flags(covered), flags(relying)) == (
        [],
        [f"The unit's calibration of {wrong.done_on:%-d %b %Y} was entered in error."],
    )
    assert "had been due" in flags(shop.streamed(unit, patient, release))[0]
    with pytest.raises(UnchangeableError):
        wrong.save()


def test_a_used_unit_of_the_wrong_revision_is_corrected_and_meets_that_revisions_recall(shop, patient):
    unit, release, true_model = shop.unit("AB-1"), shop.release("1"), shop.hardware("C")
    assign_release(shop.engineer, unit, release)
    shop.lend(unit, patient, days=1)
    recording, recall = shop.streamed(unit, patient, release), shop.recall(model=true_model)
    seen = {"seen_version": fresh(unit).version}
    with pytest.raises(RefusedError, match="give a reason"):
        change_unit(shop.engineer, unit, model=true_model, **seen)
    with pytest.raises(ConflictError, match="with a patient"):
        change_unit(shop.engineer, unit, model=shop.hardware("X", is_bench_only=True), reason="Label", **seen)

    change_unit(shop.engineer, unit, model=true_model, reason="Misread the label", **seen)

    assert recall.items.get().unit == unit
    assert "A recall touches" in flags(recording)[-1]
    assert not unit.assignments.filter(ended_at=None)
    assert unit.events.get(kind="changed").text == "model: Abdo 4 (B) → Abdo 4 (C). Misread the label"


def test_a_models_name_is_corrected_with_a_reason_and_its_old_values_are_kept(shop):
    shop.unit("AB-1")
    model = fresh(shop.model)
    model.revision, model.isolation = "B1", "cf"
    with pytest.raises(RefusedError, match="give a reason"):
        save_model(shop.engineer, model, [], seen_version=0)

    save_model(shop.engineer, model, [], seen_version=0, reason="Typo")

    entry = model.amendments.get()
    assert entry.text == "hardware revision: B → B1; patient isolation: Type BF → Type CF"
    assert (entry.engineer, entry.reason) == (shop.engineer, "Typo")


def test_a_withdrawn_profile_leaves_its_units_and_frees_its_name(shop):
    wrong = Profile(clinic=shop.clinic, name="Standard")
    add_profile(shop.engineer, wrong, LEADS[:1])
    unit = shop.unit("AB-1", profile=wrong)

    withdraw_profile(shop.engineer, wrong, "Three channels are missing")
    add_profile(shop.engineer, Profile(clinic=shop.clinic, name="Standard"), LEADS)

    assert (fresh(unit).profile, Profile.objects.count()) == (None, 2)


def test_a_unit_that_was_passed_in_error_cannot_be_lent_until_it_is_cleaned_and_tested(shop, patient):
    unit = shop.unit("AB-1")

    servicing.send_back(shop.engineer, unit, "Ticked the wrong row")

    with pytest.raises(ConflictError, match="cleaned and tested"):
        shop.lend(unit, patient)
