from benchmarks.common import ROOT
from benchmarks.runner import run

run("benchmarks.accuracy", ROOT / "docs" / "accuracy.md")
