from tests.devices.ingest.cast import belt, belt_client  # noqa: F401
