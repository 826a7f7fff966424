// Fits a fall's record to one sheet. Plotly draws to the width of the window, and does not notice paper.
(() => {
  const record = document.querySelector(".fall-record");
  const LONG_CHARACTERS = 3000;
  const lines = [...record.querySelectorAll(".written, q")].flatMap((each) => each.innerText.split("\n"));
  record.classList.toggle("long", record.innerText.length + 50 * lines.length > LONG_CHARACTERS);

  let onScreen;
  const resize = (layout) => () => record.querySelectorAll(".js-plotly-plot").forEach((plot) => Plotly.relayout(plot, layout(plot)));
  addEventListener("beforeprint", resize((plot) => {
    onScreen ??= plot.layout.height;
    return { width: 660, height: record.matches(".long") ? 170 : 230, "font.size": 10 };
  }));
  addEventListener("afterprint", resize(() => ({ width: null, height: onScreen, autosize: true, "font.size": null })));
})();
