// Fits a fall's record to one sheet, in the largest type that will do.
(() => {
  const record = document.querySelector(".fall-record");
  const root = document.documentElement.style;
  const SIZES_PT = [10, 9.5, 9, 8.5, 8, 7.5, 7];
  // US Letter, which is shorter than A4, less its margins and room for a demo's note.
  const SHEET_PX = 900;
  // Plotly draws to the width of the window, and does not notice paper.
  const plot = () => record.querySelector(".js-plotly-plot");
  let onScreenPx;

  addEventListener("beforeprint", () => {
    record.classList.add("paper");
    for (const size of SIZES_PT) {
      root.fontSize = `${size}pt`;
      if (record.offsetHeight <= SHEET_PX) break;
    }
    if (!plot()) return;
    onScreenPx ??= plot().layout.height;
    Plotly.relayout(plot(), { width: 660, height: 200, "font.size": 10 });
  });

  addEventListener("afterprint", () => {
    record.classList.remove("paper");
    root.fontSize = "";
    if (plot()) Plotly.relayout(plot(), { width: null, height: onScreenPx, autosize: true, "font.size": null });
  });
})();
