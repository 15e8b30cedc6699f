pytest_plugins = ["tests.cast", "tests.running_demo"]

# They wait on processes or on the package index, so they go first and the quick ones fill in beside them.
SLOW_FIRST = ("tests/test_installation.py", "tests/application/test_demo.py", "tests/devices/gateway/")


def pytest_collection_modifyitems(items):
    items.sort(key=lambda item: not item.nodeid.startswith(SLOW_FIRST))
