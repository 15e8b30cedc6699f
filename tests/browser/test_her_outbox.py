"""What she types survives a slip, a lost connection and the end of her session."""

import pytest
from django.contrib.sessions.models import Session
from playwright.sync_api import expect

from backend.alerts.models import Firing
from backend.care.models.observations import Reading
from backend.clinical.observations import record_reading
from tests.browser.test_pressing_twice import database_beside_playwright  # noqa: F401
from tests.cast import PASSWORD, browser_of
from tests.frontend.patient.typing_cases import CASES

pytestmark = pytest.mark.django_db(transaction=True)
RECEIVED = "The clinic has now received this."


@pytest.fixture
def phone(chromium, live_server, patient):
    errors = []
    with chromium.new_context(base_url=live_server.url, viewport={"width": 390, "height": 800}) as context:
        session = browser_of(patient.user).cookies["sessionid"].value
        context.add_cookies([{"name": "sessionid", "value": session, "url": live_server.url}])
        page = context.new_page()
        page.on("pageerror", lambda error: errors.append(str(error)))
        yield page
    assert errors == []


def go_offline(page):
    page.evaluate("navigator.serviceWorker.ready.then(() => null)")
    page.context.set_offline(True)
    page.reload()


def send(page, pressure, **others):
    for name, text in ({"systolic_mmhg": pressure, "diastolic_mmhg": ""} | others).items():
        page.fill(f"[name={name}]", text)
    page.get_by_role("button", name="Send the reading").click()


def until_all_is_sent(page):
    expect(page.locator("[data-receipts]")).to_contain_text(RECEIVED)
    page.wait_for_function("() => !outbox.items().length")


def test_the_phone_judges_what_she_typed_as_the_server_does(phone, patient):
    phone.goto(f"/my/{patient.pk}/reading/")
    judge = """cases => cases.map(([texts]) => {
        const checks = JSON.parse(document.querySelector("[data-reading-form] script").textContent);
        const typed = readTyped(texts, checks);
        return [texts, Object.values(typed.values), Object.values(typed.doubts).sort(),
                isBelievableEmergency(typed, checks, phone.her.records[0].limits)];
    })"""
    cases = [list(case) for case in CASES]

    assert phone.evaluate(judge, cases) == cases


@pytest.mark.parametrize("is_silent", [False, True])
def test_she_is_told_to_call_while_the_server_takes_nothing(phone, patient, is_silent):
    held, url = [], f"/my/{patient.pk}/reading/"
    phone.goto(url)
    phone.route(f"**{url}", lambda route: held.append(route) if is_silent else route.fulfill(status=503))
    send(phone, "172/114")

    expect(phone.locator("[data-outbox]")).to_contain_text("has not received this. Call now", timeout=15_000)
    assert not Reading.objects.exists()

    phone.unroute_all()
    phone.reload()
    phone.wait_for_function("() => !outbox.items().length")
    assert Reading.objects.get().systolic_mmhg == 172


def test_a_typo_is_replaced_by_her_correction_online_and_offline(phone, patient):
    phone.goto(f"/my/{patient.pk}/reading/")
    send(phone, "168/12")
    expect(phone.locator("[data-receipts]")).to_contain_text("as you first typed it")
    send(phone, "168/112")
    expect(phone.get_by_text("168/112 mmHg")).to_be_visible()
    assert (patient.readings.count(), Firing.objects.count()) == (1, 1)

    go_offline(phone)
    phone.get_by_text("Enter a reading").click()
    send(phone, "118/176")
    send(phone, "118/76")
    expect(phone.locator("[data-outbox] p")).to_have_count(1)
    phone.context.set_offline(False)
    until_all_is_sent(phone)

    assert sorted(reading.pressure for reading in patient.readings.all()) == ["118/76", "168/112"]
    assert (Reading.with_withdrawn.count(), Firing.objects.count()) == (4, 1)


def test_a_second_measurement_leaves_the_queried_one_and_her_list_shows_both(phone, patient):
    readings = phone.context.new_page()
    readings.goto("/my/readings/")
    phone.goto(f"/my/{patient.pk}/reading/")
    phone.context.set_offline(True)
    send(phone, "120/80")
    send(phone, "118/176")
    send(phone, "130/85")
    expect(phone.locator("[data-outbox] p")).to_have_count(3)
    phone.goto("about:blank")

    phone.context.set_offline(False)

    expect(readings.locator(".rows > li")).to_have_count(3)
    first, *others = patient.readings.order_by("created_at")
    assert (first.pressure, len(others)) == ("118/176", 2), "the emergency goes first, and stays"


def test_a_correction_stays_in_its_form_until_there_is_a_connection(phone, patient):
    reading = record_reading(patient.user, patient, systolic_mmhg=118, diastolic_mmhg=76)
    phone.goto(f"/readings/{reading.pk}/correct/")
    phone.fill("[name=systolic_mmhg]", "178")
    phone.context.set_offline(True)
    phone.get_by_role("button", name="Save the correction").click()
    expect(phone.get_by_text("so this was not sent")).to_be_in_viewport()

    phone.context.set_offline(False)
    phone.wait_for_function("() => navigator.onLine")
    phone.get_by_role("button", name="Save the correction").click()

    expect(phone.get_by_text("178/76 mmHg")).to_be_visible()
    expect(phone.locator("[data-call-now]")).to_be_visible()


def test_offline_a_second_high_says_call_today_and_collapse_says_call_now(phone, patient):
    record_reading(None, patient, systolic_mmhg=146, diastolic_mmhg=92)
    phone.goto("/my/")
    go_offline(phone)
    phone.get_by_text("Enter a reading").click()

    send(phone, "148/94")
    expect(phone.get_by_text("high again. Call your maternity unit today")).to_be_visible()
    expect(phone.locator("[data-call-now]")).to_be_hidden()
    phone.get_by_text("Pulse, temperature and more").click()
    send(phone, "75/40", pulse_bpm="170", spo2_percent="80")
    expect(phone.locator("[data-call-now]")).to_be_in_viewport()

    phone.goto("about:blank")
    phone.context.set_offline(False)
    phone.goto("/my/recordings/")
    until_all_is_sent(phone)
    phone.reload()
    expect(phone.locator("[data-receipts] p")).to_have_count(2)
    phone.get_by_role("button", name="Remove this notice").first.click()
    expect(phone.locator("[data-receipts] p")).to_have_count(1)
    assert patient.alerts.calling_her_now().get().rule == "critical_vital_signs"


def test_a_ticked_sign_is_sent_once_wherever_she_turns(phone, patient):
    phone.goto(f"/my/{patient.pk}/symptoms/")
    phone.get_by_label("Bleeding").check()
    phone.get_by_role("link", name="Warning signs").click()
    phone.wait_for_url("**/warning-signs/")
    until_all_is_sent(phone)
    phone.go_back()
    phone.get_by_role("link", name="Warning signs").click()
    phone.wait_for_url("**/warning-signs/")

    go_offline(phone)
    phone.get_by_text("Check your symptoms").click()
    phone.get_by_label("A fit or seizure").check()
    phone.evaluate(
        "addEventListener('click', (event) => event.preventDefault())"
    )  # There is no telephone here.
    phone.locator("#clinics a").click()
    expect(phone.locator("[data-outbox]")).to_contain_text("Your symptom check")
    phone.context.set_offline(False)
    until_all_is_sent(phone)

    assert [check.symptoms for check in patient.symptom_checks.order_by("created_at")] == [
        ["bleeding"],
        ["seizure"],
    ]


def test_a_message_outlives_the_connection_and_her_session(phone, patient):
    phone.goto("/my/messages/")
    phone.context.set_offline(True)
    phone.get_by_label("Your message").fill("<b>Written</b> on the train")
    phone.get_by_role("button", name="Send", exact=True).click()
    expect(phone.locator("[data-unsent-messages]")).to_contain_text("<b>Written</b> on the train")
    expect(phone.locator("[data-outbox]")).to_be_in_viewport()
    phone.context.set_offline(False)
    expect(phone.locator("#conversation")).to_contain_text("<b>Written</b> on the train")
    phone.wait_for_load_state()

    Session.objects.all().delete()
    phone.get_by_label("Your message").fill("Written too late")
    phone.get_by_role("button", name="Send", exact=True).click()
    phone.locator("[data-outbox]").get_by_role("link", name="Sign in").click()
    assert "too late" not in phone.locator("body").inner_text()
    phone.fill("[name=login]", patient.user.email)
    phone.fill("[name=password]", PASSWORD)
    phone.click("main button.primary")
    expect(phone.locator("[data-receipts] p")).to_have_count(2)

    assert [note.text for note in patient.notes.order_by("created_at")] == [
        "<b>Written</b> on the train",
        "Written too late",
    ]


def test_on_a_phone_set_to_english_the_offline_page_keeps_her_language(phone, patient):
    patient.user.language = "uk"
    patient.user.save()
    worker = "navigator.serviceWorker.ready.then((r) => (r.installing ?? r.waiting ?? r.active).scriptURL)"
    phone.goto("/my/")
    assert phone.evaluate(worker).endswith("language=uk")

    phone.context.clear_cookies()
    phone.goto("/my/")
    expect(phone.locator("html")).to_have_attribute("lang", "en")
    phone.wait_for_load_state("networkidle")
    assert phone.evaluate(worker).endswith("language=uk")
    go_offline(phone)

    expect(phone.locator("#signs")).to_contain_text("Кровотеча")
