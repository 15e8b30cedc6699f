from tests.devices.registry.cast import shop  # noqa: F401
