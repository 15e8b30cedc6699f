"""`make faults`: an emergency gets through beside every load, and a stalled database is admitted."""

import pytest

from tests.benchmarks import busy_hour

pytestmark = pytest.mark.full


@pytest.mark.parametrize(("database", "has_proxy"), [("postgresql", True), ("sqlite", False)])
def test_every_reading_is_paged_or_else_said_to_be_not_received(database, has_proxy):
    """It prints the times. Only the benchmark judges them."""
    assert not busy_hour.run(database, has_proxy=has_proxy, judges_times=False)
