pytest_plugins = ["tests.cast", "tests.running_demo"]
