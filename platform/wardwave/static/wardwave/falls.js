// Fits a fall's record to one sheet. Plotly draws to the width of the window, and does not notice paper.
(() => {
  const record = document.querySelector(".fall-record");
  // A line takes room however short it is.
  const characters = record.innerText.length + 40 * record.innerText.split("\n").filter(Boolean).length;
  record.classList.toggle("long", characters > 3000);
  record.classList.toggle("longest", characters > 3800);

  let onScreen;
  const resize = (layout) => () => record.querySelectorAll(".js-plotly-plot").forEach((plot) => Plotly.relayout(plot, layout(plot)));
  addEventListener("beforeprint", resize((plot) => {
    onScreen ??= plot.layout.height;
    return { width: 660, height: record.matches(".long") ? 185 : 220, "font.size": 10 };
  }));
  addEventListener("afterprint", resize(() => ({ width: null, height: onScreen, autosize: true, "font.size": null })));
})();
