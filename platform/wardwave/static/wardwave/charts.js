// Draws every [data-chart] from the Plotly figure inside it, in the page's theme.
// A drawn chart fires "chartdrawn" with the plot element; a point whose customdata is a path is a link.
(() => {
  const plotlyUrl = document.currentScript.dataset.plotly;
  const redraws = new WeakMap();
  // Plotly adds a style sheet for its world maps unless an element has this id. We draw no such maps, and the
  // content security policy would refuse the sheet with an error in the console.
  const MAP_STYLE_ID = "9f215cf04c5486422605d13261cb87401f4e7763b6296af81e98efbc0130da53";
  // The day comes before the month, as on the rest of the page.
  const DATES = { dayMonth: "%-d %b", dayMonthYear: "%-d %b %Y" };
  let loading;

  // Plotly is large, so only pages with a chart fetch it.
  function loadPlotly() {
    if (window.Plotly) return Promise.resolve();
    return (loading ??= new Promise((onload, onerror) => {
      document.head.append(Object.assign(document.createElement("template"), { id: MAP_STYLE_ID }));
      document.head.append(Object.assign(document.createElement("script"), { src: plotlyUrl, onload, onerror }));
    }));
  }

  function themed(value) {
    const style = getComputedStyle(document.documentElement);
    const text = JSON.stringify(value).replace(/"var\((--[\w-]+)\)"/g, (_, name) =>
      JSON.stringify(style.getPropertyValue(name).trim()),
    );
    return JSON.parse(text);
  }

  function template() {
    // Residents and relatives have larger type.
    const size = Math.round(0.8 * parseFloat(getComputedStyle(document.documentElement).fontSize));
    const axis = {
      gridcolor: "var(--line)",
      linecolor: "var(--line)",
      zeroline: false,
      automargin: true,
      ticklabelstandoff: 4,
      title: { standoff: 8, font: { size: size - 1 } },
    };
    return {
      layout: {
        font: { family: getComputedStyle(document.body).fontFamily, size, color: "var(--muted)" },
        paper_bgcolor: "rgba(0,0,0,0)",
        plot_bgcolor: "rgba(0,0,0,0)",
        colorway: [1, 2, 3, 4, 5].map((number) => `var(--series-${number})`),
        margin: { t: 8, r: 8, b: 36, l: 48 },
        legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom" },
        hoverlabel: { bgcolor: "var(--surface)", bordercolor: "var(--line)", font: { color: "var(--text)" } },
        // On a phone a drag must scroll the page; the buttons zoom.
        dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom",
        xaxis: { ...axis, tickangle: 0 },
        yaxis: axis,
      },
    };
  }

  function shownRange(plot) {
    const toNumber = (x) => (typeof x === "string" ? Date.parse(`${x.replace(" ", "T")}${x.length > 10 ? "Z" : ""}`) : x);
    return plot.layout.xaxis.range.map(toNumber);
  }

  // Zooming for keyboards and fingers.
  function tools(plot, reset) {
    const move = (scale, shift) => () => {
      const [from, to] = shownRange(plot);
      const [middle, half] = [(from + to) / 2 + shift * (to - from), (scale * (to - from)) / 2];
      Plotly.relayout(plot, { "xaxis.range": [middle - half, middle + half] });
    };
    const bar = Object.assign(document.createElement("div"), { className: "chart-tools" });
    for (const [textContent, ariaLabel, onclick] of [
      ["‹", "Move left", move(1, -0.5)],
      ["›", "Move right", move(1, 0.5)],
      ["+", "Zoom in", move(0.5, 0)],
      ["−", "Zoom out", move(2, 0)],
      ["Reset", "Reset the zoom", reset],
    ]) {
      const values = { type: "button", className: "button small", textContent, ariaLabel, title: ariaLabel, onclick };
      bar.append(Object.assign(document.createElement("button"), values));
    }
    return bar;
  }

  async function draw(holder) {
    const whole = JSON.parse(holder.querySelector("script").textContent);
    const plot = document.createElement("div");
    let [figure, range, request] = [whole, null, 0];

    function redraw() {
      const xaxis = range ? { ...figure.layout.xaxis, range, autorange: false } : figure.layout.xaxis;
      const layout = themed({ template: template(), ...figure.layout, xaxis });
      const config = { responsive: true, displayModeBar: false, doubleClick: false, showTips: false };
      const language = { locale: "en-GB", locales: { "en-GB": { format: DATES } } };
      return Plotly.react(plot, themed(figure.data), layout, { ...config, ...language });
    }

    function reset() {
      [figure, range, request] = [whole, null, request + 1];
      redraw();
    }

    // Long series arrive thinned; the server has the detail.
    async function refine(change) {
      if (!whole.layout.meta || !Object.keys(change).some((key) => key.startsWith("xaxis.range"))) return;
      range = shownRange(plot);
      if (!holder.dataset.zoomUrl) return;
      const origin = whole.layout.meta.origin_ms;
      const [from, to] = range.map((x) => (origin === null ? x : (x - origin) / 1000));
      const url = new URL(holder.dataset.zoomUrl, location);
      url.searchParams.set("from_s", from - (to - from) / 10);
      url.searchParams.set("to_s", to + (to - from) / 10);
      const mine = ++request;
      const response = await fetch(url, { headers: { Accept: "application/json" } });
      const detailed = response.ok && !response.redirected && (await response.json());
      if (!detailed || mine !== request) return;
      figure = detailed;
      redraw();
    }

    redraws.set(holder, redraw);
    await loadPlotly();
    holder.append(plot);
    if (whole.layout.meta && !whole.layout.xaxis?.fixedrange) holder.append(tools(plot, reset));
    await redraw();
    plot.on("plotly_relayout", refine);
    plot.on("plotly_doubleclick", reset);
    plot.on("plotly_click", ({ points }) => {
      const link = points.map((point) => point.customdata).find((data) => /^\/[^/\\]/.test(data));
      if (typeof link === "string") location.assign(link);
    });
    holder.dispatchEvent(new CustomEvent("chartdrawn", { bubbles: true, detail: plot }));
  }

  const holders = () => [...document.querySelectorAll("[data-chart]")];
  const drawNew = () => holders().filter((holder) => !redraws.has(holder)).forEach(draw);
  drawNew();
  document.addEventListener("htmx:afterSettle", drawNew);
  document.addEventListener("themechange", () => window.Plotly && holders().forEach((holder) => redraws.get(holder)?.()));
})();
