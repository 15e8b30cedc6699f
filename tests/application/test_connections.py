import socket
import ssl
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from smtplib import SMTPNotSupportedError

import environ
import kombu
import pytest
from aiosmtpd.smtp import AuthResult
from django.core.exceptions import ImproperlyConfigured
from django.core.mail import send_mail

from duocor import connections
from duocor.environment import public_url, storage_of
from tests.certificates import certificate_for
from tests.mail_server import mail_server


@pytest.fixture(autouse=True)
def no_variables(monkeypatch):
    for name in ("DUOCOR_PLAIN_HOSTS", "PGHOST", "PGHOSTADDR", "PGSSLMODE"):
        monkeypatch.delenv(name, raising=False)


@pytest.fixture
def trusted(tmp_path, monkeypatch):
    monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "trusted.pem"))
    return certificate_for("localhost", tmp_path / "trusted.pem")


@pytest.fixture
def send_by(settings, monkeypatch):
    """Our own servers stand in for ones on another machine."""
    monkeypatch.setattr(connections, "is_loopback", lambda host: False)

    def send(url):
        for name, value in connections.mail_settings(url).items():
            setattr(settings, name, value)
        send_mail("Hello", "", "duocor@clinic.example", ["doctor@clinic.example"])

    return send


def noting(passwords):
    def check(server, session, envelope, mechanism, given):
        passwords.append(given.password)
        return AuthResult(success=True)

    return {"authenticator": check, "auth_require_tls": False}


def test_a_mail_server_without_tls_is_never_given_the_password(send_by):
    passwords = []
    with mail_server(**noting(passwords)) as server, pytest.raises(SMTPNotSupportedError):
        send_by(f"smtp://user:secret@localhost:{server.port}")

    assert (passwords, server.received) == ([], [])


@pytest.mark.parametrize(
    ("scheme", "option"),
    [
        ("smtp", "tls_context"),
        ("smtp+tls", "tls_context"),
        ("smtps", "ssl_context"),
        ("smtp+ssl", "ssl_context"),
    ],
)
def test_mail_goes_by_either_kind_of_tls(send_by, trusted, scheme, option):
    passwords, only_tls = [], {"require_starttls": True} if option == "tls_context" else {}
    with mail_server(**noting(passwords), **{option: trusted}, **only_tls) as server:
        send_by(f"{scheme}://user:s%40cret@localhost:{server.port}")

    assert (passwords, len(server.received)) == ([b"s@cret"], 1)


def test_a_mail_server_with_a_strangers_certificate_is_refused(send_by, trusted, tmp_path):
    strangers = certificate_for("localhost", tmp_path / "other.pem")
    with mail_server(tls_context=strangers) as server, pytest.raises(ssl.SSLCertVerificationError):
        send_by(f"smtp://localhost:{server.port}")


@pytest.mark.parametrize(
    ("url", "expected"),
    [
        ("smtps://mail.example", (465, True, False)),
        ("smtps://mail.example:587", (587, False, True)),
        ("smtp+tls://mail.example:465", (465, True, False)),
        ("smtp://mail.example?email_use_tls=0", (25, False, True)),
        ("smtp://user:secret@127.0.0.1:2525", (2525, False, False)),
    ],
)
def test_the_kind_of_tls_follows_the_port(url, expected):
    mail = connections.mail_settings(url)

    assert (mail["EMAIL_PORT"], mail["EMAIL_USE_SSL"], mail["EMAIL_USE_TLS"]) == expected


def test_a_mail_address_that_cannot_be_read_does_not_show_its_password():
    with pytest.raises(ImproperlyConfigured, match="percent-encoded") as refusal:
        connections.mail_settings("smtp://user:sec/ret@mail.example")

    assert "sec" not in str(refusal.value)


@pytest.mark.parametrize(
    ("url", "mode"),
    [
        ("postgres:///duocor", None),
        ("postgres://u@127.0.0.1/duocor", None),
        ("postgres://u@[::1]:5432/duocor", None),
        ("postgres:///duocor?host=/var/run/postgresql", None),
        ("postgres://u@db.example/duocor", "require"),
        ("postgres://u@10.0.0.5/duocor", "require"),
        ("postgres:///duocor?host=db.example", "require"),
        ("postgres://u@localhost:5432,db.example:5432/duocor", "require"),
        ("postgres://u@db.example/duocor?sslmode=verify-full", "verify-full"),
    ],
)
def test_a_database_elsewhere_never_falls_back_to_plain_text(url, mode):
    assert connections.postgresql_tls(environ.Env.db_url_config(url)).get("sslmode") == mode


@pytest.mark.parametrize(
    "read",
    [
        lambda: connections.postgresql_tls(environ.Env.db_url_config("postgres://other/d?sslmode=prefer")),
        lambda: connections.broker_tls("redis://:secret@other:6379/0"),
        lambda: connections.broker_tls("amqp://user:secret@other//"),
        lambda: storage_of("s3://id:secret@files?endpoint_url=http://other:9000", Path("/data")),
    ],
)
def test_plain_text_elsewhere_is_only_for_a_named_container(read, monkeypatch):
    with pytest.raises(ImproperlyConfigured, match="DUOCOR_PLAIN_HOSTS"):
        read()

    monkeypatch.setenv("DUOCOR_PLAIN_HOSTS", "postgres, Other,")
    read()


@pytest.mark.parametrize("scheme", ["rediss", "amqps"])
@pytest.mark.parametrize("certificate", ["trusted", "of a stranger", "for another host"])
def test_a_broker_hears_nothing_unless_its_certificate_is_right(trusted, tmp_path, scheme, certificate):
    context = {
        "trusted": lambda: trusted,
        "of a stranger": lambda: certificate_for("localhost", tmp_path / "other.pem"),
        "for another host": lambda: certificate_for("other.example", tmp_path / "trusted.pem"),
    }[certificate]()

    def hear():
        with listener, suppress(OSError), context.wrap_socket(listener.accept()[0], server_side=True) as line:
            return line.recv(100)
        return b""

    listener = socket.create_server(("127.0.0.1", 0))
    listener.settimeout(30)
    url = f"{scheme}://user:secret@localhost:{listener.getsockname()[1]}/0"
    with ThreadPoolExecutor() as pool, kombu.Connection(url, ssl=connections.broker_tls(url)) as broker:
        heard = pool.submit(hear)
        with pytest.raises(kombu.exceptions.OperationalError):  # Ours is no broker, and hangs up.
            broker.ensure_connection(max_retries=0)

    assert bool(heard.result()) == (certificate == "trusted")


def test_the_public_address_has_no_path():
    assert public_url(" https://duocor.example:8443/") == "https://duocor.example:8443"
    for wrong in ("duocor.example", "https://hospital.example/duocor", "https://duocor.example/?a"):
        with pytest.raises(ImproperlyConfigured, match="DUOCOR_URL must be"):
            public_url(wrong)
