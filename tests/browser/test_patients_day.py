import io
import re
import zipfile
from uuid import uuid4

import pytest
from playwright.sync_api import expect

from tests.browser.checks import assert_usable, plotted

pytestmark = pytest.mark.browser
PASSWORD = "a long test password"
CALL = "Call +380 44 000 0199"
# A clinic of their own keeps these women's emergencies off the worklists that other tests read.
ENROL = """
from datetime import date, timedelta
from backend.accounts.models import User
from backend.clinics.models import Clinic, Membership
from backend.patients.models import Patient, Pregnancy
clinic = Clinic.objects.create(name="Lakeside", phone="+380 44 000 0199")
for email in {emails}:
    user = User.objects.create_user(email, "Sofia Marchenko", "{password}")
    Membership.objects.create(user=user, clinic=clinic, role="patient")
    hers = dict(name=user.name, born_on=date(1993, 5, 1), thresholds=dict(severe_systolic_mmhg=150))
    patient = Patient.objects.create(clinic=clinic, user=user, **hers)
    Pregnancy.objects.create(patient=patient, due_date=patient.today + timedelta(weeks=7))
"""
END_PREGNANCY = """
from backend.patients.models import Pregnancy
pregnancy = Pregnancy.objects.get(patient__user__email="{email}")
Pregnancy.objects.filter(pk=pregnancy.pk).update(state="loss", ended_on=pregnancy.patient.today)
"""


@pytest.fixture(scope="module")
def women(demo):
    emails = {name: f"{uuid4().hex}@demo.example" for name in ("sender", "offline", "sharer", "bereaved")}
    demo.manage("shell", "-c", ENROL.format(emails=list(emails.values()), password=PASSWORD))
    return emails


def sign_in_as(page, email):
    page.fill("[name=login]", email)
    page.fill("[name=password]", PASSWORD)
    page.click("main button.primary")
    expect(page.get_by_role("heading", name="Today")).to_be_visible()
    page.evaluate("navigator.serviceWorker.ready.then(() => null)")
    return page


def send_pressure(page, typed):
    page.get_by_label("Upper number").fill(typed)
    page.get_by_role("button", name="Send the reading").click()


def go_offline(page):
    page.context.set_offline(True)
    page.reload()
    expect(page.get_by_role("heading", name="No connection")).to_be_visible()


def test_she_reads_her_report_her_trends_and_her_summary_and_takes_her_data(sign_in):
    page = sign_in("patient", width=360)
    assert_usable(page)
    page.get_by_role("button", name="Download all my data").click()
    with page.expect_download(timeout=60_000) as download:
        page.get_by_role("link", name="Download (").click(timeout=60_000)
    names = zipfile.ZipFile(io.BytesIO(download.value.path().read_bytes())).namelist()
    assert any(name.endswith(".pdf") for name in names)
    assert_usable(page)
    page.get_by_role("link", name="Duocor").click()
    page.get_by_role("link", name="A summary to show").click()
    assert_usable(page)

    page.get_by_role("link", name="Recordings").click()
    page.get_by_role("link", name="Reviewed: read the report").last.click()
    page.locator(".trace img").scroll_into_view_if_needed()
    expect(page.locator(".trace img")).not_to_have_js_property("naturalWidth", 0)
    assert_usable(page)

    page.get_by_role("link", name="Readings").click()
    assert plotted(page, "[data-chart]", "chart.data[0].y.length") > 1


def test_a_recording_gets_through_a_lost_connection_once(demo, chromium, women):
    # Not through `sign_in`: Chromium logs the upload that fails as an error.
    with chromium.new_context(viewport={"width": 360, "height": 740}, base_url=demo.url) as context:
        page = context.new_page()
        page.goto("/")
        sign_in_as(page, women["sender"]).get_by_role("link", name="Make a recording").click()
        page.get_by_role("button", name="I have none of these").click()
        page.set_input_files("[name=files]", demo.folder / "demo-recording.edf")
        page.get_by_label("Just now").check()
        assert_usable(page)

        context.set_offline(True)
        page.get_by_role("button", name="Send").click()
        expect(page.get_by_text("The clinic has not received this recording.")).to_be_visible()
        context.set_offline(False)

        expect(page.get_by_role("heading", name="Awaiting review")).to_be_visible()
        expect(page.get_by_text("does not count towards your schedule")).to_be_hidden()
        page.goto("/my/recordings/")
        expect(page.locator(".tasks a")).to_have_count(1)


def test_offline_a_severe_pressure_says_call_now_and_is_sent_later_and_only_as_hers(sign_in, women):
    page = sign_in_as(sign_in(None, width=360), women["offline"])
    call_now, unsent = page.locator("[data-call-now]"), page.locator("[data-outbox] p")
    go_offline(page)
    page.get_by_text("Enter a reading").click()
    send_pressure(page, "80/120")
    expect(page.get_by_text("wrong way round?").last).to_be_visible()
    expect(unsent).to_have_count(0)
    send_pressure(page, "152/95")
    expect(call_now.get_by_role("link", name=CALL)).to_be_in_viewport()
    send_pressure(page, "118/76")
    page.reload()
    expect(call_now).to_be_visible()
    expect(unsent).to_have_text([re.compile("The clinic has not received this")] * 2)
    assert_usable(page)

    page.goto("about:blank")
    page.context.clear_cookies()
    page.context.set_offline(False)
    page.goto("/")
    expect(unsent.first).to_contain_text("Sign in to send it")
    sign_in_as(page, women["sharer"]).goto("/my/readings/")
    expect(page.get_by_text("You have entered no reading yet.")).to_be_visible()
    expect(call_now).to_be_hidden()
    page.get_by_role("button", name="Sign out").click()

    sign_in_as(page, women["offline"])
    expect(unsent).to_have_count(0)
    page.goto("/my/readings/")
    # They were typed within one second, which is too close for their order to be kept.
    assert sorted(map(str.strip, page.locator(".measured").all_inner_texts())) == [
        "118/76 mmHg",
        "152/95 mmHg",
    ]
    expect(call_now).to_be_visible()
    kept = (
        "caches.keys().then(([name]) => caches.open(name)).then(c => c.keys()).then(r => r.map(x => x.url))"
    )
    assert [url for url in page.evaluate(kept) if "/static/" not in url] == [
        page.url.replace("/my/readings/", "/offline/?language=en")
    ]


def test_an_open_page_learns_of_an_emergency_and_of_a_loss(demo, sign_in, women):
    page, tablet = (sign_in_as(sign_in(None, width=360), women["bereaved"]) for _ in range(2))
    tablet.clock.install()
    tablet.get_by_role("link", name="Warning signs").click()
    expect(tablet.get_by_text("Baby moving less")).to_be_visible()

    page.get_by_role("link", name="Check your symptoms").click()
    page.get_by_label("Bleeding").wait_for()
    page.wait_for_load_state("networkidle")
    page.context.set_offline(True)
    page.get_by_label("Bleeding").check()
    expect(page.get_by_text("Call your maternity unit now. Do not wait")).to_be_in_viewport()
    page.get_by_role("button", name="Also send this").click()
    expect(page.locator("[data-outbox]")).to_contain_text("The clinic has not received this")
    assert_usable(page)
    page.context.set_offline(False)
    expect(page.locator("[data-outbox] p")).to_have_count(0)
    demo.manage("shell", "-c", END_PREGNANCY.format(email=women["bereaved"]))

    tablet.clock.fast_forward(10_000)
    expect(tablet.locator("[data-call-now]")).to_be_visible()
    expect(tablet.get_by_text("Baby moving less")).to_be_hidden()
    tablet.get_by_role("button", name="Sign out").click()
    expect(tablet.get_by_role("link", name=CALL)).to_be_in_viewport()
    go_offline(tablet)
    expect(tablet.get_by_role("link", name=CALL)).to_be_in_viewport()
    shown = tablet.locator("body").inner_text()
    assert "Severe belly pain" in shown
    assert "baby" not in shown.lower()
    assert "Enter a reading" not in shown
