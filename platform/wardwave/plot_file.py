"""The page that `wardwave analyze --plot` writes: one file, which needs no network."""

import json
from html import escape
from importlib.resources import files

from apps.presentation import presenter
from apps.presentation.view import ResultView
from sensing import Bundle, Result
from sensing.analyses import method_label


def plot_html(result: Result, bundle: Bundle) -> str:
    view, shown = ResultView.of(result, bundle), presenter(result.analysis)
    static = files("wardwave") / "static" / "wardwave"
    styles = "".join((static / name).read_text("utf-8") for name in ("theme.css", "components.css"))
    plotly = (files("plotly") / "package_data" / "plotly.min.js").read_text("utf-8")
    figure = json.dumps(shown.figure(view)).replace("<", "\\u003c")
    notes = [
        *(["Simulated data."] if result.simulated else []),
        f"Method: {method_label(result.analysis, result.method)}.",
        *(["This method has been checked in simulation only."] if result.evidence == "simulation" else []),
        f"Coverage {result.coverage:.0%}, confidence {result.confidence}.",
        *result.warnings,
    ]
    return f"""<!doctype html>
<html lang="en"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{escape(result.analysis.capitalize())}: {escape(bundle.names)}</title><style>{styles}</style></head>
<body><main class="card"><h1>{escape(shown.sentence(view.summary))}</h1><p>{escape(bundle.names)}</p>
<div class="chart" data-chart><script type="application/json">{figure}</script></div>
<p class="muted">{escape(" ".join(notes))}</p></main>
<script>{plotly}</script><script>{(static / "charts.js").read_text("utf-8")}</script></body></html>
"""
