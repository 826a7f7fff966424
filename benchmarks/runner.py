"""Runs a package of benchmarks and, with --write, puts each topic's tables into its place in a doc."""

import argparse
import pkgutil
import re
from importlib import import_module
from pathlib import Path


def run(package: str, doc: Path) -> None:
    found = pkgutil.iter_modules(import_module(package).__path__)
    topics = [module.name for module in found if not module.name.startswith("_")]
    parser = argparse.ArgumentParser(prog=f"python -m {package}")
    parser.add_argument("topics", nargs="*", metavar="TOPIC", help=f"any of {', '.join(topics)}; default all")
    parser.add_argument("--write", action="store_true", help=f"also update docs/{doc.name}")
    arguments = parser.parse_args()
    for topic in set(arguments.topics) - set(topics):
        parser.error(f"there is no topic {topic}")
    for topic in arguments.topics or topics:
        text = "\n".join(table.markdown() for table in import_module(f"{package}.{topic}").tables())
        print(text, flush=True)
        if arguments.write:
            _replace_section(doc, topic, text)


def _replace_section(doc: Path, topic: str, text: str) -> None:
    opening, closing = f"<!-- {topic} -->\n", f"<!-- end {topic} -->\n"
    section = opening + text + closing
    pattern = re.escape(opening) + ".*?" + re.escape(closing)
    before = doc.read_text(encoding="utf-8")
    after, found = re.subn(pattern, lambda _: section, before, flags=re.DOTALL)
    doc.write_text(after if found else f"{before}\n{section}", encoding="utf-8")
