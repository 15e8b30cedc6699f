import pytest

from backend.clinics.models import MemberRole
from tests.cast import member


@pytest.fixture
def admin(clinic):
    return member(clinic, MemberRole.ADMIN, "Helen Ward")
