"""Small simulated recordings, as the bytes of a plain file."""

from functools import cache

from django.core.files.base import ContentFile

from apps.pipeline import uploads
from apps.recordings import intake
from sensing.formats.plain_writer import plain_bytes
from sensing.simulate.bedroom import simulate_bedroom


@cache
def breathing_npz(breaths_per_min=15, duration_s=60, start_unix_s=0.0):
    return plain_bytes(
        simulate_bedroom(duration_s, seed=1, breaths_per_min=breaths_per_min, start_unix_s=start_unix_s)
    )


def upload(subject, content, name="recording", *, settings=None, started_at=None):
    """Store and analyse bytes or a recording, as a worker would, and give the session."""
    data = content if isinstance(content, bytes) else plain_bytes(content)
    files = [ContentFile(data, name)]
    session = intake.accept(
        subject, files, settings=settings or {}, started_at=started_at, queue=False
    ).session
    uploads.process(session.pk)
    session.refresh_from_db()
    return session
