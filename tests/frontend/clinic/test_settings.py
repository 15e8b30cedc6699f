import hashlib
import hmac
import socket
import threading
from datetime import time
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from backend.clinics.models import MemberRole
from tests.cast import browser_of, member, run_jobs

WARNING = "Immediate alerts reach no on-call contact"


@pytest.fixture
def browser(clinic):
    return browser_of(member(clinic, MemberRole.ADMIN, "Helen Ward"))


@pytest.fixture
def save(browser, clinic):
    def post(**typed):
        shown = browser.get("/clinic/").context["form"].initial
        answer = browser.post(
            "/clinic/",
            {name: value for name, value in shown.items() if value is not None} | typed,
            follow=True,
        )
        clinic.refresh_from_db()
        return answer

    return post


@pytest.fixture
def receiver(settings):
    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = self.rfile.read(int(self.headers["Content-Length"]))
            server.pages.append((self.headers["Duocor-Signature"], body))
            self.send_response(server.status)
            self.end_headers()

    settings.WEBHOOK_HOSTS = ["127.0.0.1"]
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.pages, server.status, server.url = [], 200, f"http://127.0.0.1:{server.server_port}/page"
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield server
        server.shutdown()


def test_settings_are_saved_but_not_over_anothers_change(save, clinic, doctor):
    save(
        currency="uah", open_weekdays=[0, 5], opens_at="20:00", closes_at="06:00", on_call_email=doctor.email
    )
    assert (clinic.currency, clinic.open_weekdays, clinic.closes_at) == ("UAH", [0, 5], time(6))

    stale = save(seen_version=0, on_call_email="", open_weekdays=[1])

    assert (stale.status_code, clinic.on_call_email) == (409, doctor.email)
    assert stale.context["refused"].stored == [
        ("Open on", "Monday, Saturday"),
        ("On-call e-mail", doctor.email),
    ]


def test_bad_settings_are_each_named(save):
    bad = {
        "phone": "ask at the desk",
        "currency": "€",
        "time_zone": "Mars/Olympus",
        "open_weekdays": [],
        "review_within_h": 0,
        "on_call_email": "nobody",
        "language": "xx",
    }

    assert save(**bad).context["form"].errors.keys() == bad.keys()


def test_a_webhook_must_be_https_and_not_on_the_servers_own_network(save, clinic, monkeypatch):
    monkeypatch.setattr(socket, "getaddrinfo", lambda *asked: [(0, 0, 0, "", ("127.0.0.1", 0))])

    assert "private network" in save(webhook_url="https://pager.example/").text
    assert "must begin with https" in save(webhook_url="http://pager.example/").text
    assert clinic.webhook_url == ""


def test_the_warning_stays_until_something_would_really_be_sent(save, browser, clinic, settings):
    assert WARNING in browser.get("/clinic/staff/").text
    assert WARNING in save(on_call_phone="+44 7700 900001").text
    assert "nobody to page" in browser.post(f"/clinic/{clinic.pk}/test-page/", follow=True).text
    assert WARNING not in save(on_call_email="duty@clinic.example").text

    settings.EMAIL_BACKEND = "django.core.mail.backends.filebased.EmailBackend"

    assert WARNING in browser.get("/clinic/").text


def test_a_test_page_is_signed_with_the_renewed_secret_that_the_page_shows(
    save, browser, clinic, receiver, mailoutbox
):
    old_secret = clinic.webhook_secret
    browser.post(f"/clinic/{clinic.pk}/renew-secret/")
    page = save(webhook_url=receiver.url, on_call_email="duty@clinic.example").text
    assert clinic.webhook_secret in page
    assert clinic.webhook_secret != old_secret
    assert "Being sent" in browser.post(f"/clinic/{clinic.pk}/test-page/", follow=True).text

    run_jobs()

    [(signature, body)] = receiver.pages
    sent_at, digest = (part.split("=")[1] for part in signature.split(","))
    assert (
        digest
        == hmac.new(clinic.webhook_secret.encode(), f"{sent_at}.".encode() + body, hashlib.sha256).hexdigest()
    )
    assert mailoutbox[0].to == ["duty@clinic.example"]
    assert browser.get(f"/clinic/{clinic.pk}/test-page/").text.count("Accepted by") == 2


def test_a_refused_test_page_is_shown_as_not_delivered(save, browser, clinic, receiver):
    receiver.status = 500
    save(webhook_url=receiver.url)
    browser.post(f"/clinic/{clinic.pk}/test-page/")

    run_jobs()

    assert "Not delivered" in browser.get("/clinic/").text
