class CommandError(Exception):
    """Why a ``duocor`` command cannot go on. It is printed without a traceback, and the exit status is 2."""
