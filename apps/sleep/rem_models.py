"""A facility's own REM model: in the database, so that every worker has it and nobody names a path."""

import hashlib
import tempfile
from pathlib import Path

from django.core.exceptions import ValidationError
from django.db import transaction
from django.db.models import Max

from apps.accounts.models import Facility
from apps.recordings.models import Session
from apps.sleep.models import TrainedModel


def in_use(facility_id: int) -> TrainedModel | None:
    return TrainedModel.objects.filter(facility_id=facility_id, in_use=True).first()


@transaction.atomic
def install(facility: Facility, path: Path) -> TrainedModel:
    """Check the file, keep it under the next number, and use it from now on. Raises `InputError`."""
    # Imported here, so that loading the site does not load SciPy.
    from sensing.sleep.model import RemModel

    trained_on = RemModel.load(path).trained_on
    Facility.objects.select_for_update().get(pk=facility.pk)
    last = TrainedModel.objects.filter(facility=facility).aggregate(last=Max("number"))["last"] or 0
    model = TrainedModel.objects.create(
        facility=facility, number=last + 1, data=path.read_bytes(), trained_on=trained_on
    )
    choose(facility, model.number)
    return model


@transaction.atomic
def choose(facility: Facility, number: int | None) -> None:
    """With None, the default stager."""
    models = TrainedModel.objects.filter(facility=facility)
    models.update(in_use=False)
    if number is not None and not models.filter(number=number).update(in_use=True):
        raise ValidationError(f"{facility} has no sleep model {number}")


def local_file(model: TrainedModel) -> Path:
    """A copy on this machine, named after its content, for the estimators' `model` setting."""
    data = bytes(model.data)
    path = Path(tempfile.gettempdir()) / f"sleep-model-{hashlib.sha256(data).hexdigest()}.npz"
    if not path.exists():
        with tempfile.NamedTemporaryFile(dir=path.parent, delete=False) as file:
            file.write(data)
        Path(file.name).replace(path)
    return path


def model_setting(session: Session) -> dict[str, str]:
    """A recording that asks for the paper's stager gets the facility's model, not the shipped one."""
    model = in_use(session.facility_id) if session.stated_settings.get("method") == "smars" else None
    return {"model": str(local_file(model))} if model else {}
