from functools import cache

from django.urls import get_script_prefix, reverse


def row_path(url_name: str, pk: int) -> str:
    """As `reverse`, for a route whose one argument is an id, but quick enough for hundreds of rows."""
    before, _, after = _around_id(url_name, get_script_prefix())
    return f"{before}/{pk}/{after}"


@cache
def _around_id(url_name: str, _prefix: str) -> tuple[str, str, str]:
    return reverse(url_name, args=[0]).rpartition("/0/")
