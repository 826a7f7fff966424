// Plotly draws to the width of the window, and does not notice a sheet of paper.
(() => {
  const PRINTED_PX = 320;
  const resize = (layout) => () =>
    document.querySelectorAll(".report .js-plotly-plot").forEach((plot) => Plotly.relayout(plot, layout));
  addEventListener("beforeprint", resize({ width: PRINTED_PX, height: 170, "font.size": 11 }));
  addEventListener("afterprint", resize({ width: null, height: 210, autosize: true, "font.size": null }));
})();
