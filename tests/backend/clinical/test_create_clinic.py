import re
from io import StringIO

import pytest
from django.core.management import CommandError, call_command
from django.test import Client

from backend.clinics.models import Clinic
from tests.cast import PASSWORD, code_of

OPTIONS = {"name": "Лелека", "phone": "+380 44 123 45 67", "admin_email": "A@b.example", "admin_name": "Ann"}


def printed_link(**options):
    call_command("create_clinic", stdout=(output := StringIO()), **OPTIONS | options)
    return re.search(r"/accounts/invitation/\S+", output.getvalue())[0]


def test_a_clinic_starts_from_nothing_and_a_lost_link_can_be_replaced(db, client):
    lost, link = printed_link(admin_email="slip@b.example"), printed_link(time_zone="Europe/Kyiv")
    assert "no longer works" in Client().get(lost, follow=True).text

    client.get(link)
    set_up = client.post(
        "/accounts/invitation/", {"password": PASSWORD, "password_again": PASSWORD}, follow=True
    )
    client.post("/accounts/second-factor/", {"code": code_of(set_up.context["key"].replace(" ", ""))})
    home = client.get("/", follow=True)

    assert home.request["PATH_INFO"] == "/clinic/staff/"
    assert "a@b.example" in home.text
    with pytest.raises(CommandError, match="has an administrator"):
        printed_link()
    assert Clinic.objects.get().time_zone == "Europe/Kyiv"


@pytest.mark.parametrize("name", ["name", "phone", "admin_email", "time_zone"])
def test_a_bad_option_is_named(db, name):
    with pytest.raises(CommandError, match=f"--{name.replace('_', '-')}:"):
        printed_link(**{name: " " if name == "name" else "nonsense"})

    assert not Clinic.objects.exists()
