from benchmarks.common import ROOT
from benchmarks.runner import run

run("benchmarks.speed", ROOT / "docs" / "performance.md")
