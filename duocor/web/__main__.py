"""A keeper in place of one that was killed. By then the launcher has threads, and cannot safely fork."""

import sys

from duocor.data_folder import start_django

if __name__ == "__main__":
    start_django(None)
    from duocor.web.processes import keep_anew  # It imports models, which needs Django started.

    keep_anew(*map(int, sys.argv[1:]))
