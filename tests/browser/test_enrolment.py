"""A doctor enrols a woman and keeps her record; an administrator takes on a colleague and lets her go."""

import re

from playwright.sync_api import expect

from tests.browser.checks import assert_usable
from tests.browser.invitations import accept, link_mailed_to


def test_a_doctor_enrols_finds_and_follows_a_patient(demo, sign_in):
    page = sign_in("doctor")
    page.goto("/patients/")
    page.get_by_role("link", name="Enrol a patient").click()
    page.get_by_label("Full name").fill("Ярина Ґалаґан")
    page.get_by_label("Date of birth").fill("1991-07-02")
    page.get_by_label("Her e-mail").fill("yaryna@home.example")
    page.get_by_label("Gestation today").fill("32+4")
    assert_usable(page)
    page.get_by_role("button", name="Enrol her").click()
    expect(page.get_by_text("Gestation 32+4")).to_be_visible()

    hers = sign_in(None, width=360)
    hers.goto(link_mailed_to(demo, "yaryna@home.example"))
    assert_usable(hers)
    hers.get_by_label("Your date of birth").fill("1991-07-02")
    accept(hers)
    expect(hers).to_have_url(re.compile("/my/$"))

    page.goto("/patients/")
    page.get_by_role("searchbox").fill("ҐАЛАҐАН яри")
    expect(page.locator("#found tbody tr")).to_have_count(1)
    assert page.url == f"{demo.url}/patients/"
    assert_usable(page)
    page.get_by_role("link", name="Ярина Ґалаґан").click()
    page.get_by_role("link", name="Enter a reading").click()
    page.fill("[name=systolic_mmhg]", "122")
    page.fill("[name=diastolic_mmhg]", "78")
    page.get_by_role("button", name="Save").click()
    expect(page.locator(".timeline")).to_contain_text("122/78")
    expect(page.locator(".js-plotly-plot")).to_have_count(2)
    assert_usable(page)

    page.get_by_label("Her record").get_by_role("link", name="Details and plan").click()
    assert_usable(page)
    page.get_by_role("link", name="Change the state").click()
    page.get_by_label("Loss:").check()
    page.get_by_role("button", name="Save").click()
    expect(page.get_by_text("She gets no reminder")).to_be_visible()


def test_an_administrator_takes_on_a_colleague_and_ends_her_role(demo, sign_in):
    page = sign_in("admin")
    page.get_by_label("Full name").fill("Dr Locum")
    page.get_by_label("E-mail").fill("locum@clinic.example")
    page.get_by_role("button", name="Send the invitation").click()
    assert_usable(page)

    doctors = sign_in("doctor")
    doctors.get_by_role("link", name="New doctors and midwives who await your approval").click()
    doctors.get_by_role("button", name="Approve").click()

    hers = sign_in(None)
    hers.goto(link_mailed_to(demo, "locum@clinic.example"))
    accept(hers)
    expect(hers).to_have_url(re.compile("/worklist/$"))

    page.reload()
    page.get_by_role("row", name="Dr Locum").get_by_role("link").click()
    page.get_by_role("link", name="End this role").click()
    page.get_by_label("Who takes over").select_option(index=1)
    assert_usable(page)
    page.get_by_role("button", name="End this role").click()
    expect(page.get_by_text("The role has ended.")).to_be_visible()

    page.get_by_role("link", name="Clinic", exact=True).click()
    page.get_by_text("The webhook's secret").click()
    assert_usable(page)
    page.get_by_role("button", name="Save").click()
    expect(page.get_by_text("Saved.", exact=True)).to_be_visible()
