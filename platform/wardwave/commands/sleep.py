"""`train-sleep` and `sleep-model`: a facility's own REM model, from its scored nights to its server."""

import argparse
from pathlib import Path

from wardwave import startup
from wardwave.commands import Subparsers, add_data_dir, add_settings
from wardwave.environment import SetupError


def register(subparsers: Subparsers) -> None:
    train = subparsers.add_parser("train-sleep", help="train and cross-validate a REM model on scored nights")
    train.add_argument("nights", type=Path, metavar="NIGHTS.csv", help="recording, hypnogram and person")
    train.add_argument("model", type=Path, metavar="MODEL.npz", help="where to write the model")
    add_settings(train)
    train.set_defaults(run=_train)

    use = subparsers.add_parser("sleep-model", help="list a facility's REM models, or choose one")
    use.add_argument("--facility", required=True, metavar="NAME")
    change = use.add_mutually_exclusive_group()
    change.add_argument("--add", type=Path, metavar="MODEL.npz", help="store this model, and use it")
    change.add_argument("--use", type=int, metavar="NUMBER", help="go back to a stored model")
    change.add_argument("--default", action="store_true", help="go back to the default stager")
    add_data_dir(use)
    use.set_defaults(run=_choose)


def _train(arguments: argparse.Namespace) -> None:
    from sensing import InputError, Settings
    from sensing.sleep.training import train_from_list

    if arguments.model.suffix != ".npz":
        raise InputError("the model's name must end in .npz", str(arguments.model))
    if arguments.model.exists():
        from sensing.sleep.model import RemModel

        # Recordings are .npz files too, and must not be written over.
        RemModel.load(arguments.model)
    print(train_from_list(arguments.nights, arguments.model, Settings.parse(dict(arguments.set))).report())
    print(f"The model is in {arguments.model}.")


def _choose(arguments: argparse.Namespace) -> None:
    added = arguments.add and arguments.add.resolve()
    folder = startup.load_site(arguments.data_dir)
    startup.migrate()
    from django.core.exceptions import ValidationError

    from apps.accounts.models import Facility
    from apps.sleep import rem_models
    from apps.sleep.models import TrainedModel

    named = Facility.objects.filter(name=arguments.facility)
    if not named:
        known = ", ".join(repr(each.name) for each in Facility.objects.all()) or "none"
        raise SetupError(f"no facility is named {arguments.facility!r}; the site in {folder} has {known}")
    if len(named) > 1:
        raise SetupError(f"{len(named)} facilities are named {arguments.facility!r}; rename one first")
    facility = named.get()
    if added:
        rem_models.install(facility, added)
    elif arguments.default or arguments.use is not None:
        try:
            rem_models.choose(facility, arguments.use)
        except ValidationError as error:
            raise SetupError(" ".join(error.messages)) from None
    for model in TrainedModel.objects.filter(facility=facility):
        print(f"{model.number}: added {model.created_at:%Y-%m-%d}, trained on {model.trained_on}")
    current = rem_models.in_use(facility.pk)
    print(f"New nights at {facility} use {f'model {current.number}' if current else 'the default stager'}.")
