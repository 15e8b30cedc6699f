from concurrent.futures import ThreadPoolExecutor
from threading import Barrier

import pytest
from django.db import connection

from backend.base.errors import ConflictError, RefusedError
from devices.registry import keys, servicing
from devices.registry.catalogue import CATALOGUE, add_from_catalogue
from devices.registry.holders import holder_at
from devices.registry.loans import lendable, take_back
from devices.registry.models import Loan
from devices.registry.registering import change_unit, save_model
from tests.cast import enrolled
from tests.devices.registry.cast import ago, flags, fresh


def test_a_unit_is_cleaned_and_tested_between_two_holders_who_each_keep_their_time(shop, patient):
    unit, second = shop.unit("AB-1"), enrolled(shop.clinic, shop.doctor, "Maya")
    take_back(shop.doctor, shop.lend(unit, patient, days=10), ends_at=ago(days=5))
    for step in (servicing.mark_cleaned, servicing.pass_test):
        with pytest.raises(ConflictError, match="cleaned and tested"):
            shop.lend(unit, second)
        step(shop.engineer, unit)
    with pytest.raises(ConflictError, match="cannot overlap"):
        shop.lend(unit, second, days=6)
    shop.lend(unit, second, days=3)

    assert [holder_at(unit, ago(days=days)) for days in (11, 7, 4, 1)] == [None, patient, None, second]


@pytest.mark.django_db(transaction=True)
def test_of_two_loans_asked_for_at_once_one_is_refused(shop, patient):
    unit, barrier = shop.unit("AB-1"), Barrier(2)

    def ask(woman):
        barrier.wait()
        try:
            return type(shop.lend(unit, woman))
        except ConflictError:
            return ConflictError
        finally:
            connection.close()

    with ThreadPoolExecutor(2) as pool:
        assert set(pool.map(ask, [patient, enrolled(shop.clinic, shop.doctor, "Maya")])) == {
            Loan,
            ConflictError,
        }
    assert Loan.objects.count() == 1


def test_bench_quarantined_and_recalled_units_cannot_be_lent(shop, patient):
    bench = shop.unit("X-1", model=add_from_catalogue(shop.engineer, shop.clinic, CATALOGUE[0]))
    quarantined, recalled, sound = (shop.unit(f"AB-{n}") for n in range(3))
    servicing.fail_test(shop.engineer, quarantined, "Noisy")
    shop.recall(first_serial="AB-1", last_serial="AB-1")

    for unit, why in ((bench, "bench only"), (quarantined, "quarantine"), (recalled, "recalled")):
        with pytest.raises(ConflictError, match=why):
            shop.lend(unit, patient)
    assert list(lendable(shop.clinic)) == [sound]


@pytest.mark.parametrize("entry", CATALOGUE, ids=lambda entry: entry.code)
def test_the_catalogue_cannot_be_approved_for_patients(shop, entry):
    model = add_from_catalogue(shop.engineer, shop.clinic, entry)
    model.is_bench_only, model.isolation = False, "cf"

    with pytest.raises(RefusedError, match="bench only"):
        save_model(shop.engineer, model, [], seen_version=model.version)


def test_a_quarantine_tells_her_team_and_neither_ends_the_loan_nor_drops_data(shop, patient):
    unit = shop.unit("AB-1")
    shop.lend(unit, patient)
    key = keys.issue_key(shop.engineer, unit)

    servicing.quarantine(shop.engineer, unit, "Cracked case")

    alert = patient.alerts.get()
    assert (alert.rule, alert.owner) == ("unit_unfit", shop.doctor)
    assert "Cracked case" in alert.firings.get().why
    assert holder_at(unit, ago()) == patient
    assert keys.UnitKeyAuthentication().authenticate_credentials(key)[1] == unit
    assert flags(shop.streamed(unit, patient, shop.release("1"))) == [
        "Unit AB-1 was in quarantine when this arrived."
    ]
    with pytest.raises(ConflictError, match="with a patient"):
        servicing.retire(shop.engineer, unit, "Broken")


@pytest.mark.parametrize("how", ["revoked", "moved"])
def test_cutting_a_unit_off_from_its_concentrator_alerts_its_holders_team(shop, patient, how):
    hub = shop.hub()
    keys.issue_key(shop.engineer, hub)
    unit = shop.unit("AB-1", concentrator=hub, bus_address=1)
    shop.lend(unit, patient)

    if how == "revoked":
        keys.revoke_key(shop.engineer, hub)
    else:
        change_unit(
            shop.engineer, unit, seen_version=fresh(unit).version, concentrator=None, bus_address=None
        )

    assert "AB-1 may no longer be able to send" in patient.alerts.get().firings.get().why
