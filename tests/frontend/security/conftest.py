import pytest

from backend.clinics.models import Role
from tests.cast import member


@pytest.fixture
def admin(clinic):
    return member(clinic, Role.ADMIN, "Helen Ward")
