import re
from smtplib import SMTPRecipientsRefused

import pytest
from django.core.mail import EmailMessage
from django.test import Client
from django.urls import reverse

from backend.jobs.models import Job, JobStatus
from tests.cast import PASSWORD, api_of, browser_of, run_jobs


def test_a_token_is_shown_once_and_can_be_revoked(doctor):
    browser = browser_of(doctor)
    secret = browser.post("/accounts/", {"name": "ward script", "days": 1}).context["secret"]
    api = Client(headers={"Authorization": f"Bearer {secret}"})
    assert api.get("/api/v1/recordings/").status_code == 200
    assert secret not in browser.get("/accounts/").text

    browser.post(f"/accounts/tokens/{doctor.api_tokens.get().pk}/revoke/")

    assert api.get("/api/v1/recordings/").status_code == 401


def test_a_forgotten_password_is_set_anew_by_mail(client, doctor, mailoutbox):
    api = api_of(doctor)
    client.post("/accounts/password/reset/", {"email": doctor.email})
    assert mailoutbox == []
    run_jobs()
    form_url = client.get(re.search(r"/accounts/password/reset/key/\S+", mailoutbox[0].body)[0]).url
    client.post(form_url, {"password1": "another long one", "password2": "another long one"})

    assert client.post("/accounts/login/", {"login": doctor.email, "password": PASSWORD}).status_code == 200
    answer = client.post("/accounts/login/", {"login": doctor.email, "password": "another long one"})
    assert answer.url == "/accounts/login/code/"
    assert client.get("/worklist/").status_code == 302
    assert api.get("/api/v1/recordings/").status_code == 401


def test_guessing_passwords_is_throttled(client, doctor):
    for port in range(5):
        guess = {"login": doctor.email, "password": "a guess"}
        client.post("/accounts/login/", guess, headers={"Host": f"testserver:{8000 + port}"})

    assert "Too many" in client.post("/accounts/login/", {"login": doctor.email, "password": PASSWORD}).text


def test_the_reset_mail_names_neither_her_nor_her_clinic(client, patient, mailoutbox):
    client.post("/accounts/password/reset/", {"email": patient.user.email})
    run_jobs()

    assert mailoutbox[0].subject == "Set a new password"
    assert not re.search("Коваленко|Riverside|pregnan|matern", mailoutbox[0].body, re.IGNORECASE)


def test_the_language_can_be_switched_signed_out_and_leads_only_back_here(db, client):
    def switch(language, came_from):
        return client.post("/accounts/language/", {"language": language}, headers={"Referer": came_from}).url

    assert switch("uk", "http://testserver/accounts/login/") == "http://testserver/accounts/login/"
    assert switch("nonsense", "https://elsewhere.example/") == "/"

    assert '<html lang="uk">' in client.get("/accounts/login/").text


def test_her_language_follows_her_to_another_browser(doctor):
    browser_of(doctor).post("/accounts/language/", {"language": "uk"})

    assert '<html lang="uk">' in browser_of(doctor).get("/accounts/").text


def test_a_language_chosen_before_signing_in_is_kept_for_a_second_phone_even_signed_out(client, patient):
    user = patient.user
    user.language = "en"
    user.set_password("a long password")
    user.save()
    credentials = {"login": user.email, "password": "a long password"}

    client.post("/accounts/language/", {"language": "uk"})
    assert '<html lang="uk">' in client.post("/accounts/login/", credentials, follow=True).text

    second = Client(headers={"Accept-Language": "en"})
    second.post("/accounts/login/", credentials, follow=True)
    second.post(reverse("account_logout"))
    assert '<html lang="uk">' in second.get(reverse("warning-signs")).text

    client.post("/accounts/language/", {"language": "en"})
    assert '<html lang="en">' in second.post("/accounts/login/", credentials, follow=True).text


def test_only_a_doctor_is_led_to_a_profile_card(doctor, patient):
    link = f'href="{reverse("doctor-profile-edit")}"'

    assert [link in browser_of(user).get("/accounts/").text for user in (doctor, patient.user)] == [
        True,
        False,
    ]


@pytest.mark.parametrize(("code", "status"), [(550, JobStatus.FAILED), (450, JobStatus.QUEUED)])
def test_a_mail_is_given_up_only_if_its_address_is_refused_for_good(
    client, doctor, monkeypatch, code, status
):
    def refuse(mail):
        raise SMTPRecipientsRefused({doctor.email: (code, b"no")})

    monkeypatch.setattr(EmailMessage, "send", refuse)

    assert client.post("/accounts/password/reset/", {"email": doctor.email}).status_code == 302
    run_jobs()

    assert Job.objects.get().status == status
