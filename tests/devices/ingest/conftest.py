from tests.devices.ingest.cast import belt, belt_client  # noqa: F401
from tests.devices.registry.cast import shop  # noqa: F401
