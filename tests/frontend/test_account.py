import re

from django.test import Client

from tests.cast import PASSWORD, browser_of


def test_a_token_is_shown_once_and_can_be_revoked(doctor):
    browser = browser_of(doctor)
    secret = browser.post("/accounts/", {"name": "ward script", "days": 1}).context["secret"]
    api = Client(headers={"Authorization": f"Bearer {secret}"})
    assert api.get("/api/v1/recordings/").status_code == 200
    assert secret not in browser.get("/accounts/").text

    browser.post(f"/accounts/tokens/{doctor.api_tokens.get().pk}/revoke/")

    assert api.get("/api/v1/recordings/").status_code == 401


def test_a_forgotten_password_is_set_anew_by_mail(client, doctor, mailoutbox):
    client.post("/accounts/password/reset/", {"email": doctor.email})
    form_url = client.get(re.search(r"/accounts/password/reset/key/\S+", mailoutbox[0].body)[0]).url
    client.post(form_url, {"password1": "another long one", "password2": "another long one"})

    assert client.post("/accounts/login/", {"login": doctor.email, "password": PASSWORD}).status_code == 200
    assert client.post("/accounts/login/", {"login": doctor.email, "password": "another long one"}).url == "/"


def test_guessing_passwords_is_throttled(client, doctor):
    for _ in range(6):
        client.post("/accounts/login/", {"login": doctor.email, "password": "a guess"})

    assert "Too many" in client.post("/accounts/login/", {"login": doctor.email, "password": PASSWORD}).text
