"""`create-admin`, `reset-link`, `reset-two-factor` and `manage`: what an operator does from the shell."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from wardwave import startup
from wardwave.commands import Subparsers, add_data_dir
from wardwave.environment import SetupError

if TYPE_CHECKING:
    from apps.accounts.models import User


def register(subparsers: Subparsers) -> None:
    create = subparsers.add_parser("create-admin", help="add an admin, and the facility if it is new")
    create.add_argument("username")
    create.add_argument("--facility", required=True, metavar="NAME")
    create.add_argument("--time-zone", metavar="ZONE", help="for a new facility, such as Europe/London")
    create.set_defaults(run=_create_admin)
    reset = subparsers.add_parser("reset-link", help="print a one-time link that sets a user's password")
    reset.add_argument("username")
    reset.set_defaults(run=_reset_link)
    second = subparsers.add_parser("reset-two-factor", help="take away a user's authenticator and codes")
    second.add_argument("username")
    second.set_defaults(run=_reset_two_factor)
    manage = subparsers.add_parser("manage", help="run one of Django's own commands")
    manage.set_defaults(run=_manage)
    for parser in (create, reset, second, manage):
        add_data_dir(parser)
    manage.add_argument("words", nargs=argparse.REMAINDER, metavar="...")


def _open(folder: Path | None) -> None:
    startup.load_site(folder)
    startup.migrate()


def _create_admin(arguments: argparse.Namespace) -> None:
    _open(arguments.data_dir)
    from django.core.exceptions import ValidationError

    from apps.accounts.first_admin import create_admin

    try:
        create_admin(arguments.username, arguments.facility, arguments.time_zone)
    except ValidationError as error:
        raise SetupError(" ".join(error.messages)) from None
    _print_link(arguments.username)


def _reset_link(arguments: argparse.Namespace) -> None:
    _open(arguments.data_dir)
    _print_link(arguments.username)


def _reset_two_factor(arguments: argparse.Namespace) -> None:
    _open(arguments.data_dir)
    from apps.accounts import two_factor

    user = _user(arguments.username)
    if not two_factor.is_on(user):
        raise SetupError(f"{user.username} has not set up two-factor login")
    two_factor.turn_off(user)
    print(f"{user.username} is logged out, and can set up two-factor login afresh.")


def _user(username: str) -> "User":
    from apps.accounts.models import User

    user = User.objects.filter(username=username).first()
    if user is None:
        raise SetupError(f"there is no user {username!r}")
    return user


def _print_link(username: str) -> None:
    """A link, because a password given as an argument would stay in the shell's history."""
    from django.conf import settings

    from apps.accounts.models import User
    from apps.accounts.signals import login_changed

    user = _user(username)
    login_changed.send(User, user=user, what="made a password link")
    where = "at" if settings.SITE_URL else "at this path of the running site"
    print(f"Set the password for {username} {where}: {settings.SITE_URL}{user.password_path()}")


def _manage(arguments: argparse.Namespace) -> None:
    startup.load_site(arguments.data_dir)
    from django.core.management import execute_from_command_line

    execute_from_command_line(["wardwave manage", *arguments.words])
