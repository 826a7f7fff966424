"""Request bodies."""

from typing import Any

from rest_framework.exceptions import ParseError
from rest_framework.parsers import JSONParser

# Far more than a floorplan needs, and far less than stops Python from storing or printing it.
_MAX_DEPTH = 64


class ShallowJSONParser(JSONParser):
    def parse(self, *arguments: Any, **options: Any) -> Any:
        too_deep = ParseError(f"The JSON is nested more than {_MAX_DEPTH} levels deep.")
        try:
            parsed = super().parse(*arguments, **options)
        except RecursionError:
            raise too_deep from None
        level: list[Any] = [parsed]
        for _ in range(_MAX_DEPTH + 1):
            lists = (
                each.values() if isinstance(each, dict) else each
                for each in level
                if isinstance(each, dict | list)
            )
            if not (level := [item for each in lists for item in each]):
                return parsed
        raise too_deep
