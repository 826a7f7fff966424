// Click where a walk began, then which way it set off. The form's fields hold both, for keyboards too.
import { arrow, lineOf, pointsOf, showPlan } from "./draw.js";
import { add, bearing, distance, rounded, subtract, turned, wrapped } from "./geometry.js";
import { extent, readPlan } from "./plan.js";
import { Sheet, svg } from "./sheet.js";

const FIRST_STEPS_M = 0.7;
const form = document.querySelector("[data-place]");
const { x_m: east, y_m: north, heading_deg: heading } = form.elements;
const sheet = new Sheet(form.querySelector("[data-sheet]"));
const plan = readPlan(sheet.data.sheet);
showPlan(sheet, plan);
const preview = sheet.layer("track-walker");
const { series } = sheet.data;
const raw = series ? pointsOf(series.raw_x_m, series.raw_y_m, 0) : [];
const origin = raw.find(Boolean);
const ahead = raw.find((point) => point && distance(point, origin) > FIRST_STEPS_M);
let aiming = false;

const start = () => (east.value && north.value ? turned([Number(east.value), Number(north.value)], plan.north) : null);
const towards = (point) => wrapped(bearing(start(), point) - plan.north);

function show(degrees = heading.value === "" ? null : Number(heading.value)) {
  form.querySelector("[data-hint]").textContent = aiming ? "Now click which way they set off." : start() ? "Click again to begin anew, or track from here." : "Click where the walk began.";
  if (!start()) return preview.replaceChildren();
  const turn = plan.north + (degrees === null || !ahead ? 0 : degrees - bearing(origin, ahead));
  const walk = raw.map((point) => point && add(start(), turned(subtract(point, origin), turn)));
  const pointer = degrees === null ? [] : [arrow(degrees + plan.north)];
  preview.replaceChildren(svg("path", { class: "track-raw", d: lineOf(walk) }), sheet.pin(start(), [...pointer, svg("circle", { r: 7 })]));
}

sheet.tool = {
  hover: (point) => aiming && show(towards(point)),
  click(point) {
    if (aiming) heading.value = towards(point);
    else {
      const usual = plan.shapes.find(({ kind, rings }) => kind === "start" && distance(rings[0][0], point) * sheet.scale < 10);
      [east.value, north.value] = turned(usual?.rings[0][0] ?? point, -plan.north).map((value) => rounded(value, 2));
      heading.value = usual?.heading_deg ?? "";
    }
    aiming = !aiming;
    show();
  },
};
form.oninput = () => {
  aiming = false;
  show();
};
sheet.fit(plan.shapes.length || plan.picture ? extent(plan) : [[-20, -20], [20, 20]]);
show();
