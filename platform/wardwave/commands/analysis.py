"""`inspect` and `analyze`: the server's readers and estimators, with no server."""

import argparse
import json
import sys
from dataclasses import replace
from pathlib import Path
from typing import Any

from sensing import InputError, Settings, analyze, load
from sensing.analyses import ANALYSES, method_label
from sensing.bundle import Bundle
from sensing.recording import Recording
from sensing.result import Result, jsonable
from wardwave.commands import Subparsers, add_settings

_EVENTS_AT_ONCE = 1000


def register(subparsers: Subparsers) -> None:
    inspect = subparsers.add_parser("inspect", help="say what a recording holds")
    inspect.set_defaults(run=_inspect)
    run = subparsers.add_parser("analyze", help="run one analysis on the files of a session")
    run.add_argument("analysis", choices=ANALYSES, metavar="ANALYSIS", help=", ".join(ANALYSES))
    run.add_argument("--plot", type=Path, metavar="OUT.html", help="also write a chart that opens offline")
    run.set_defaults(run=_analyze)
    for parser in (inspect, run):
        parser.add_argument("files", nargs="+", type=Path, metavar="FILE")
        parser.add_argument("--json", action="store_true", help="print JSON")
        add_settings(parser)


def _load(arguments: argparse.Namespace) -> Bundle:
    return load(arguments.files, Settings.parse(dict(arguments.set)))


def _describe(recording: Recording) -> dict[str, Any]:
    return {
        "format": recording.format,
        "sensor": recording.sensor,
        "samples": recording.samples,
        "rate_hz": recording.rate_hz,
        "duration_s": recording.duration_s,
        "warnings": list(recording.warnings),
        "file": recording.name,
        "simulated": recording.simulated,
    }


def _together(bundle: Bundle, files: list[dict[str, Any]]) -> dict[str, Any]:
    return {
        "format": "+".join(dict.fromkeys(each["format"] for each in files)),
        "sensor": "+".join(dict.fromkeys(each["sensor"] for each in files)),
        "samples": sum(each["samples"] for each in files),
        "rate_hz": None,
        "duration_s": bundle.end_s,
        "warnings": [f"{each['file']}: {warning}" for each in files for warning in each["warnings"]],
        "files": files,
    }


def _inspect(arguments: argparse.Namespace) -> None:
    bundle = _load(arguments)
    files = [_describe(each) for each in bundle.recordings]
    if arguments.json:
        print(json.dumps(jsonable(files[0] if len(files) == 1 else _together(bundle, files))))
        return
    for each in files:
        rate = f" at {each['rate_hz']:.1f} Hz" if each["rate_hz"] else ""
        simulated = ", simulated" if each["simulated"] else ""
        print(f"{each['file']}: {each['format']} ({each['sensor']}{simulated})")
        print(f"  {each['samples']:,} samples{rate} over {each['duration_s']:.1f} s")
        for warning in each["warnings"]:
            print(f"  warning: {warning}")


class _Progress:
    """On standard error: one line that a terminal rewrites, and elsewhere a line for each tenth."""

    def __init__(self) -> None:
        self._tenths = -1

    def __call__(self, share: float) -> None:
        if sys.stderr.isatty():
            print(
                "\r\x1b[K" + (f"Analysing: {share:.0%}" if share < 1 else ""),
                end="",
                file=sys.stderr,
                flush=True,
            )
        elif int(10 * share) > self._tenths:
            self._tenths = int(10 * share)
            print(f"Analysing: {share:.0%}", file=sys.stderr, flush=True)


def _print_json(result: Result) -> None:
    """The same as `to_json`, but a part at a time: a week's series and steps would double the memory."""
    small = replace(result, series={}, events=[]).to_json()
    write = sys.stdout.write
    write(json.dumps({name: value for name, value in small.items() if name not in ("series", "events")})[:-1])
    write(', "series": {')
    for at, (name, values) in enumerate(result.series.items()):
        write(", " * bool(at) + json.dumps(jsonable({name: values}))[1:-1])
    write('}, "events": [')
    for at in range(0, len(result.events), _EVENTS_AT_ONCE):
        write(", " * bool(at) + json.dumps(jsonable(result.events[at : at + _EVENTS_AT_ONCE]))[1:-1])
    write("]}\n")


def _print_table(rows: list[list[str]]) -> None:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        print("  " + "  ".join(cell.rjust(width) for cell, width in zip(row, widths, strict=True)))


def _analyze(arguments: argparse.Namespace) -> None:
    from apps.presentation import presenter
    from apps.presentation.days import day_table
    from wardwave.plot_file import plot_html

    bundle = _load(arguments)
    result = analyze(arguments.analysis, bundle, progress=_Progress())
    if arguments.plot:
        try:
            arguments.plot.write_text(plot_html(result, bundle), encoding="utf-8")
        except OSError as error:
            raise InputError(f"cannot be written: {error.strerror}", str(arguments.plot)) from None
    if arguments.json:
        _print_json(result)
        return
    shown, summary = presenter(result.analysis), jsonable(result.summary)
    print(shown.sentence(summary) + (" (Simulated data.)" if result.simulated else ""))
    for fact in shown.facts(summary):
        print(f"  {fact.label}: {fact.text}")
    if days := day_table(summary):
        _print_table(days)
    checked = "; checked in simulation only" if result.evidence == "simulation" else ""
    print(f"Method: {method_label(result.analysis, result.method)}{checked}")
    print(f"Coverage {result.coverage:.0%}, confidence {result.confidence}")
    for warning in result.warnings:
        print(f"warning: {warning}")
