"""What docs/compatibility.md promises: no route, field or flag goes away."""

import argparse
from pathlib import Path

from drf_spectacular.generators import SchemaGenerator

import sensing
from wardwave import cli

PROMISED = Path(__file__).with_name("public.txt")


def fields(node, schemas):
    """The names of properties, however deep."""
    if isinstance(node, list):
        return {name for each in node for name in fields(each, schemas)}
    if not isinstance(node, dict):
        return set()
    if "$ref" in node:
        return fields(schemas[node["$ref"].rpartition("/")[2]], schemas)
    own = node.get("properties", {})
    return {*own, *fields(list((own or node).values()), schemas)}


def offered():
    schema = SchemaGenerator().get_schema(public=True)
    found = {"import sensing": set(sensing.__all__)}
    for path, operations in schema["paths"].items():
        for method, operation in operations.items():
            asked = {each["name"] for each in operation.get("parameters", ()) if each["in"] == "query"}
            found[f"{method.upper()} {path}"] = asked | fields(operation, schema["components"]["schemas"])
    (commands,) = cli._parser()._subparsers._group_actions
    for name in (each.dest for each in commands._choices_actions):
        flags = (each for each in commands.choices[name]._actions if each.help != argparse.SUPPRESS)
        found[f"wardwave {name}"] = {flag for each in flags for flag in each.option_strings} - {
            "-h",
            "--help",
        }
    return found


def test_nothing_public_has_gone_and_all_of_it_is_listed():
    now = offered()
    lines = (line.partition(":") for line in PROMISED.read_text().splitlines())
    promised = {what: set(names.split()) for what, _, names in lines}
    assert promised.keys() <= now.keys()
    assert not {what: gone for what, names in promised.items() if (gone := names - now[what])}
    unlisted = [f"{what}: {' '.join(sorted(now[what]))}" for what in now.keys() - promised.keys()]
    assert not unlisted, "\n".join([f"Add to {PROMISED.name}:", *unlisted])
