import argparse
from pathlib import Path

from django.core.management import execute_from_command_line

from backend.base.database import time_limits
from duocor import launcher
from duocor.data_folder import start_django
from duocor.errors import CommandError

# Not all of Django's: `flush` would erase the database, and `createsuperuser` has no meaning here.
COMMANDS = {
    "create_clinic": "make a clinic, and invite its first administrator",
    "give_role": "give a member of staff another role",
    "approve_doctor": "approve a new doctor's invitation, when no doctor can",
    "reset_second_factor": "let someone set up her second factor anew",
    "reseal_second_factors": "encrypt them with a new secret key",
    "verify_audit": "verify the audit log's chain",
    "check_store": "read every stored file against its checksum",
    "check": "check the settings; in production add --deploy",
    "migrate": "migrate the database now, which every start does too",
    "showmigrations": "list the migrations, and which are applied",
    "clearsessions": "delete the sessions that have expired",
    "sendtestemail": "try the mail server",
    "shell": "run Python on the models, with no audit",
}
LONG_COMMANDS = ("migrate", "verify_audit", "clearsessions", "reseal_second_factors")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--data-dir", type=Path, metavar="DIR", help="as for `duocor serve`")
    parser.add_argument("words", nargs=argparse.REMAINDER, metavar="COMMAND", help="`help` lists them")


def run(arguments: argparse.Namespace) -> int:
    words = arguments.words
    if words in ([], ["help"]):
        print(*(f"{name:<23}{summary}" for name, summary in COMMANDS.items()), sep="\n")
        return 0
    if words[0] not in (*COMMANDS, "help"):
        raise CommandError(f"There is no command {words[0]}. `duocor manage help` lists them.")
    if words[0] == "create_clinic":  # It may come before the first start.
        launcher.start(arguments.data_dir)
    else:
        start_django(arguments.data_dir)
    with time_limits.applied(time_limits.NONE if words[0] in LONG_COMMANDS else time_limits.BACKGROUND):
        execute_from_command_line(["duocor manage", *words])
    return 0
