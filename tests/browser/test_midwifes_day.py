"""One woman, from her enrolment to her discharge. All but the answer to a referral is the midwife's work."""

import re

import pytest
from playwright.sync_api import expect

from tests.browser.checks import assert_usable, plotted
from tests.browser.invitations import accept, link_mailed_to

pytestmark = pytest.mark.browser
NAME, BORN_ON, EMAIL = "Nadia Petrenko", "1990-03-14", "nadia@home.example"
TASK = "Book her induction"


def press(page, name):
    page.get_by_role("button", name=name, exact=True).first.click()


def follow(page, name):
    page.get_by_role("link", name=name, exact=True).first.click()


def her_row(page, path):
    page.goto(path)
    return page.get_by_role("row").filter(has_text=NAME)


def local_time(page, minutes):
    """As a date and time field takes it. The demo's clinic keeps this computer's zone."""
    return page.evaluate(
        "ms => new Date(Date.now() + ms - new Date().getTimezoneOffset() * 60000).toISOString().slice(0, 16)",
        minutes * 60_000,
    )


def enrol(desk):
    """Return the address of her record."""
    desk.goto("/patients/enrol/")
    desk.get_by_label("Full name").fill(NAME)
    desk.get_by_label("Date of birth").fill(BORN_ON)
    desk.get_by_label("Her e-mail").fill(EMAIL)
    desk.get_by_label("Gestation today").fill("37+2")
    desk.fill("[name=allergies]", "Penicillin")
    desk.check("[name=has_consented]")
    desk.get_by_label("Hypertension").check()
    desk.get_by_label("Willow team").check()
    assert_usable(desk)
    press(desk, "Enrol her")
    expect(desk.get_by_text("Gestation 37+2")).to_be_visible()
    return re.search("/patients/[^/]+/", desk.url)[0]


def lend_a_unit(desk, record):
    """Return its serial number."""
    desk.goto(f"{record}units/")
    stock = desk.get_by_label("Unit in stock")
    offered = stock.locator("option", has_text="AB4-01").last
    serial = re.search(r"AB4-\d+", offered.inner_text())[0]
    stock.select_option(offered.get_attribute("value"))
    press(desk, "Lend it to her")
    expect(desk.get_by_role("heading", name=serial)).to_be_visible()
    return serial


def send_from_home(phone, demo, record):
    phone.goto(link_mailed_to(demo, EMAIL))
    phone.get_by_label("Your date of birth").fill(BORN_ON)
    accept(phone)
    expect(phone.get_by_text("Sit quietly for five minutes")).to_be_attached()
    assert_usable(phone)

    phone.goto(f"{record}upload/")
    phone.set_input_files("[name=files]", demo.folder / "demo-recording.edf")
    phone.get_by_label("Just now").check()
    press(phone, "Send")
    expect(phone.get_by_role("heading", name="Awaiting review")).to_be_visible()

    phone.goto(f"{record.replace('patients', 'my')}reading/")
    phone.get_by_label("Upper number").fill("164/108")
    press(phone, "Send the reading")
    expect(phone.locator("[data-call-now]")).to_be_visible()


def answer_the_alert(desk):
    row = her_row(desk, "/worklist/")
    expect(row).to_have_count(1)
    expect(row).to_contain_text("Review a recording")
    assert_usable(desk)
    row.get_by_role("link", name="Severe").click()
    expect(desk.locator("main")).to_contain_text("Penicillin")
    press(desk, "Acknowledge: I am dealing with it")
    expect(desk.get_by_text("Ruth Osei has acknowledged this alert")).to_be_visible()
    assert_usable(desk)
    desk.get_by_label("She was seen in person").check()
    press(desk, "Close with this outcome")


def sign_the_report(desk):
    her_row(desk, "/worklist/").get_by_role("link", name="Review a recording").click()
    plotted(desk, "#trace [data-paper]", "null")
    expect(desk.get_by_label("Indication")).to_have_value(re.compile("Hypertension"))
    expect(desk.locator("select[name=classification]")).to_have_value("normal")
    desk.get_by_label("Message to her").fill("Your baby's trace is normal today.")
    desk.get_by_label("Carry on as planned").check()
    assert_usable(desk)
    press(desk, "Sign and stay")
    expect(desk.get_by_text(f"The report for {NAME} is signed")).to_be_visible()


def refer(desk, doctors, record):
    desk.goto(f"{record}opinions/")
    desk.get_by_label("Same day").check()
    desk.get_by_label("Why you refer her").fill("164/108 at 37 weeks. Should she be induced?")
    desk.get_by_label("Doctor", exact=True).select_option(label="Dr Iryna Melnyk")
    assert_usable(desk)
    press(desk, "Send the referral")
    expect(desk.get_by_text("From Ruth Osei to Dr Iryna Melnyk")).to_be_visible()

    her_row(doctors, "/worklist/").get_by_role("link", name="Answer a referral").click()
    doctors.get_by_label("Your opinion").fill("Yes, please book her induction.")
    press(doctors, "Send your opinion")
    expect(doctors.get_by_text("Answered", exact=True)).to_be_visible()

    her_row(desk, "/worklist/").get_by_role("link", name="Read the doctor's answer").click()
    expect(desk.get_by_text("Yes, please book her induction.")).to_be_visible()
    press(desk, "I have read it: close")


def hand_over(desk, record):
    desk.goto(f"{record}notes/")
    desk.get_by_label("What is to be done").fill(TASK)
    desk.get_by_label("Deadline").fill(local_time(desk, 180))
    press(desk, "Add the task")
    desk.get_by_label("Note", exact=True).fill("Induction this week.")
    desk.get_by_label("This is her plan").check()
    press(desk, "Save the note")
    expect(desk.get_by_text("The note is saved.")).to_be_visible()
    assert_usable(desk)

    row = her_row(desk, "/board/")
    for words in ("37+2", "Hypertension", "164/108", "Induction this week.", TASK):
        expect(row).to_contain_text(words)
    assert_usable(desk)
    for path in (f"{record}flowsheet/", "/rota/"):
        desk.goto(path)
        assert_usable(desk)

    her_row(desk, "/worklist/").get_by_role("link", name=TASK).click()
    press(desk, "Mark as done")
    expect(desk.get_by_text("No task is open.")).to_be_visible()


def record_the_birth(desk, record):
    desk.goto(f"{record}record/")
    follow(desk, "Record the birth")
    desk.get_by_label("Day and time of the birth").fill(local_time(desk, 0))
    desk.get_by_label("Mode of birth").select_option(label="Unassisted vaginal birth")
    desk.get_by_label("Outcome").first.select_option(label="Born alive")
    desk.get_by_label("Weight, g").first.fill("2980")
    assert_usable(desk)
    desk.click("main form button.primary")
    expect(desk.get_by_text(re.compile("postnatal day [01]", re.IGNORECASE)).first).to_be_visible()


def discharge(desk, serial):
    follow(desk, "Discharge her")
    expect(desk.get_by_text(f"She still has a unit ({serial})")).to_be_visible()
    desk.get_by_label("Moved away, or passed to another service").check()
    desk.get_by_label("Care passes to").fill("Hillview postnatal team")
    assert_usable(desk)
    press(desk, "Discharge her and write the letter")

    follow(desk, "Discharge letter")
    for words in ("Hillview postnatal team", "Penicillin", "164/108", serial):
        expect(desk.locator("main")).to_contain_text(words)
    assert desk.request.get(f"{desk.url}pdf/").body().startswith(b"%PDF")

    her_row(desk, "/worklist/").get_by_role("link", name="Get her unit back").click()
    desk.locator("summary", has_text="Take it back").click()
    press(desk, "End the loan")
    expect(desk.get_by_text("She holds no unit.")).to_be_visible()
    for path in ("/worklist/", "/board/"):
        expect(her_row(desk, path)).to_have_count(0)


def read_the_ending(phone):
    phone.goto("/my/")
    expect(phone.get_by_text("Nobody there watches your readings")).to_be_visible()
    assert_usable(phone)
    follow(phone, "Read your discharge letter")
    expect(phone.locator("main")).to_contain_text("Hillview postnatal team")
    assert_usable(phone)
    follow(phone, "Recordings")
    phone.get_by_role("link", name="Reviewed").click()
    expect(phone.get_by_text("Your baby's trace is normal today.")).to_be_visible()
    expect(phone.get_by_text("Signed by Ruth Osei")).to_be_visible()


def read_the_month(desk):
    follow(desk, "Monthly report")
    desk.locator(".js-plotly-plot").first.wait_for()
    expect(desk.get_by_role("row", name="Moved away, or passed to another service")).to_contain_text("1 of")
    expect(desk.locator("main")).not_to_contain_text(NAME)
    assert_usable(desk)


def test_a_midwife_takes_a_woman_from_enrolment_to_discharge(demo, sign_in):
    desk, phone = sign_in("midwife"), sign_in(None, width=360)

    record = enrol(desk)
    serial = lend_a_unit(desk, record)
    send_from_home(phone, demo, record)
    answer_the_alert(desk)
    sign_the_report(desk)
    refer(desk, sign_in("doctor"), record)
    hand_over(desk, record)
    record_the_birth(desk, record)
    discharge(desk, serial)
    read_the_ending(phone)
    read_the_month(desk)
