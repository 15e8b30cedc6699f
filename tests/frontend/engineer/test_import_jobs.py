import re

from django.core.files.base import ContentFile
from django.core.files.storage import default_storage
from django.urls import reverse
from django.utils import timezone

from backend.base.storage import store
from backend.clinics.models import MemberRole
from backend.export import keeping
from backend.jobs.models import Job
from devices.registry import import_jobs
from devices.registry.contact import note_contact
from devices.registry.models import SheetImport, Unit
from devices.registry.sheets import MAX_FILE_BYTES
from tests.cast import browser_of, member, run_jobs

SHEET = b"serial,model,revision,notes,shelf\nAB-1,Abdo 4,B,Scratched,3\nAB-2,Abdo 4,B,,4\n"


def send(shop, content=SHEET):
    return browser_of(shop.engineer).post(reverse("unit-import"), {"file": ContentFile(content, "units.csv")})


def after_jobs(shop, url):
    run_jobs()
    return browser_of(shop.engineer).get(url).text


def confirm(shop, url, page):
    return browser_of(shop.engineer).post(url, {"plan": re.search(r'name="plan" value="(\w+)"', page)[1]})


def test_a_sheet_is_read_and_imported_by_jobs_and_then_deleted(shop):
    shop.unit("AB-1")
    url = send(shop).url

    assert "Waiting for its turn" in browser_of(shop.engineer).get(url).text
    preview = after_jobs(shop, url)
    assert "Scratched" in preview and "not imported: shelf" in preview
    assert confirm(shop, url, preview).url == confirm(shop, url, preview).url == url
    assert (Unit.objects.count(), Job.objects.filter(kind="import").count()) == (1, 1)
    assert "New units: 1. Changed units: 1." in after_jobs(shop, url)
    assert list(Unit.objects.order_by("serial").values_list("notes", "version")) == [
        ("Scratched", 1),
        ("", 0),
    ]
    keeping.delete_expired_files()
    assert list(store.keys()) == [] and "New units: 1." in after_jobs(shop, url)


def test_a_fleet_that_changed_since_the_dry_run_gets_another(shop):
    url = send(shop).url
    confirm(shop, url, after_jobs(shop, url))
    shop.unit("AB-2")

    second = after_jobs(shop, url)

    assert "the fleet has changed" in second and Unit.objects.count() == 1
    confirm(shop, url, second)
    assert "New units: 1. Changed units: 0." in after_jobs(shop, url)


def test_what_changes_while_the_import_is_planned_is_not_overwritten(shop, monkeypatch):
    unit, plan_import, meanwhile = shop.unit("AB-1"), import_jobs.plan_import, []

    def planned(*arguments, **options):
        plan = plan_import(*arguments, **options)
        if meanwhile:
            meanwhile.pop()()
        return plan

    monkeypatch.setattr(import_jobs, "plan_import", planned)
    url = send(shop).url
    confirm(shop, url, after_jobs(shop, url))
    meanwhile.append(lambda: shop.unit("AB-2"))
    second = after_jobs(shop, url)
    assert "the fleet has changed" in second

    confirm(shop, url, second)
    meanwhile.append(lambda: note_contact(unit, battery_percent=55))
    run_jobs()
    assert Unit.objects.values_list("notes", "battery_percent").get(pk=unit.pk) == ("Scratched", 55)


def test_a_sheet_that_cannot_be_read_says_why_and_fails_no_job(shop):
    assert "No row of headings" in after_jobs(shop, send(shop, b"a,b\n1,2").url)
    assert send(shop, b"a" * (MAX_FILE_BYTES + 1)).status_code == 413
    assert not Job.objects.filter(status="failed").exists()


def test_a_dry_run_that_has_expired_or_lost_its_files_imports_nothing(shop):
    url, other = send(shop).url, send(shop).url
    preview = after_jobs(shop, url)
    first, second = SheetImport.objects.order_by("created_at")
    SheetImport.objects.filter(pk=first.pk).update(expires_at=timezone.now())
    default_storage.delete(second.sheet_key)

    assert confirm(shop, url, preview).status_code == 409
    confirm(shop, other, preview)
    assert all("no longer has this file" in after_jobs(shop, each) for each in (url, other))
    assert not Unit.objects.exists()


def test_it_is_its_senders_alone_and_only_while_he_is_an_engineer(shop):
    url = send(shop).url
    confirm(shop, url, after_jobs(shop, url))

    assert browser_of(member(shop.clinic, MemberRole.ENGINEER, "Another")).get(url).status_code == 404
    shop.engineer.memberships.update(ended_at=timezone.now())
    run_jobs()
    assert not Unit.objects.exists()


def test_only_so_many_sheets_may_wait(shop, monkeypatch):
    monkeypatch.setattr(keeping, "MOST_PENDING", 1)

    assert [send(shop).status_code for _ in range(2)] == [302, 429]
    assert len(list(store.keys())) == 1
