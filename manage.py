#!/usr/bin/env python
"""Django's commands, for work in a checkout. An installed Duocor has ``duocor manage``."""

import os

from django.core.management import execute_from_command_line

if __name__ == "__main__":
    os.environ.setdefault("DJANGO_SETTINGS_MODULE", "duocor.settings")
    execute_from_command_line()
