// A plan to look at, with a heat map if the page gives one.
import { showPlan } from "./draw.js";
import { turned } from "./geometry.js";
import { extent, readPlan } from "./plan.js";
import { Sheet, svg } from "./sheet.js";

const STEPS = 5;
const inWords = (seconds) => (seconds < 120 ? `${Number(seconds.toPrecision(2))} s` : `${Math.round(seconds / 60)} min`);

// Shades go by ratio, or an armchair would outshine every corridor.
function drawHeat(holder, layer, { cells, cell_m: side }, north) {
  const most = cells.reduce((best, [, , seconds]) => Math.max(best, seconds), 8);
  const limits = Array.from({ length: STEPS }, (_, step) => Math.round((most / 0.5) ** ((step + 1) / STEPS)) / 2);
  const squares = limits.map(() => []);
  for (const [x, y, seconds] of cells) squares[limits.findIndex((limit) => seconds <= limit)].push(`M${x * side},${y * side}h${side}v${side}h${-side}Z`);
  layer.append(...squares.map((each, step) => svg("path", { class: `heat-${step}`, d: each.join(""), transform: `rotate(${-north})` })));
  const key = Object.assign(document.createElement("p"), { className: "plan-key" });
  limits.forEach((limit, step) => {
    key.appendChild(document.createElement("span")).append(Object.assign(document.createElement("i"), { className: `heat-${step}` }), `up to ${inWords(limit)}`);
  });
  holder.after(key);
}

for (const holder of document.querySelectorAll("[data-sheet]")) {
  const sheet = new Sheet(holder);
  const { cells = [], cell_m: side } = sheet.data;
  const plan = readPlan(sheet.data.sheet);
  const over = showPlan(sheet, plan);
  if (cells.length) drawHeat(holder, over, sheet.data, plan.north);
  sheet.fit([...extent(plan), ...cells.map(([x, y]) => turned([x * side, y * side], plan.north))]);
}
