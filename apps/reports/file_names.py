import re
import unicodedata

from apps.subjects.models import Subject

_LONGEST_NAME = 40


def file_name(subject: Subject | None, rest: str) -> str:
    """The letters and digits of the name, in any script, and the id, since two people may share a name."""
    if subject is None:
        return rest
    words = re.findall(r"[^\W_]+", unicodedata.normalize("NFC", subject.name))
    return f"{'-'.join(words)[:_LONGEST_NAME].rstrip('-') or 'resident'}-{subject.pk}-{rest}"
