// Paints a plan, and lines over it, on a sheet.
import { labelSpot, turned } from "./geometry.js";
import { KINDS, pictureCorners } from "./plan.js";
import { svg } from "./sheet.js";

const CHAR_PX = 7.6;

// A null point breaks the line.
export const lineOf = (points) => points.map((point, index) => (point ? `${points[index - 1] ? "L" : "M"}${point}` : "")).join("");
export const outlineOf = ({ rings, type }) => rings.map((ring) => lineOf(ring) + (type === "Polygon" ? "Z" : "")).join("");
export const arrow = (degrees) => svg("path", { class: "arrow", d: "M0,0V-24M-5,-17L0,-24L5,-17", transform: `rotate(${degrees})` });

// A track's columns as points on the sheet, with null where the place is unknown.
export const pointsOf = (xs, ys, north) => xs.map((x, row) => (x === null ? null : turned([x, ys[row]], north)));

export function drawPicture(layer, picture, url) {
  if (!picture) return layer.replaceChildren();
  const [[left, bottom], [right, top]] = pictureCorners(picture);
  const image = layer.firstChild ?? layer.appendChild(svg("image", { href: url, transform: "scale(1,-1)" }));
  for (const [key, value] of Object.entries({ x: left, y: -top, width: right - left, height: top - bottom })) image.setAttribute(key, value);
}

export function drawShapes(layer, { shapes }) {
  const paths = Object.keys(KINDS).flatMap((kind) =>
    shapes.filter((each) => each.kind === kind && each.type !== "Point").flatMap((shape) => {
      const d = outlineOf(shape);
      return [...(kind === "door" ? ["doorway"] : []), kind].map((name) => svg("path", { class: `plan-${name}`, d }));
    }),
  );
  layer.replaceChildren(...paths);
}

export function drawLabels(sheet, layer, { shapes, north }) {
  const zones = new Set(shapes.filter(({ kind }) => kind === "zone").map(({ name }) => name));
  const named = shapes.filter(({ kind, name }) => kind === "zone" || (kind === "room" && name && !zones.has(name)));
  const points = shapes.filter(({ type }) => type === "Point");
  layer.replaceChildren(...named.map((shape) => areaLabel(sheet, shape)), ...points.map((shape) => marker(sheet, shape, north)));
  sheet.north = north;
}

// Wrapped to the room's width, and hidden when even its first word would not fit.
function areaLabel(sheet, { rings, kind, name }) {
  const { at, width } = labelSpot(rings);
  const text = svg("text", { class: `plan-label ${kind}` });
  const words = [...(name ?? "").split(" "), ...(kind === "zone" ? ["(restricted)"] : [])].filter(Boolean);
  return sheet.pin(at, [text], (scale) => {
    const size = width * scale < 70 ? 0.8 : 1;
    const fits = (line) => line.length * CHAR_PX * size <= width * scale;
    const lines = words.reduce((done, word) => (done.length && fits(`${done.at(-1)} ${word}`) ? [...done.slice(0, -1), `${done.at(-1)} ${word}`] : [...done, word]), []);
    const shown = lines.length && fits(lines[0]) ? lines : [];
    text.setAttribute("transform", `scale(${size})`);
    text.replaceChildren(...shown.map((line, index) => svg("tspan", { x: 0, y: 14 * (index - shown.length / 2) + 11 }, line)));
  });
}

function marker(sheet, { kind, name, heading_deg: heading, rings }, north) {
  const symbol = kind === "start" ? svg("circle", { r: 5.5 }) : svg("path", { d: "M0,-7L7,0L0,7L-7,0Z" });
  const text = svg("text", { class: "plan-label", y: 21 }, name ?? "");
  const parts = [svg("title", {}, `${KINDS[kind]}: ${name ?? "no name"}`), ...(heading == null ? [] : [arrow(heading + north)]), symbol, text];
  return sheet.pin(rings[0][0], [svg("g", { class: `plan-${kind}` }, ...parts)], (scale) => text.setAttribute("visibility", scale > 36 ? "visible" : "hidden"));
}

// For pages that only show a plan. Gives a layer between the shapes and their names.
export function showPlan(sheet, plan) {
  drawPicture(sheet.layer("plan-picture"), plan.picture, sheet.data.sheet.picture_url);
  drawShapes(sheet.layer("plan-shapes"), plan);
  const over = sheet.layer("plan-over");
  drawLabels(sheet, sheet.layer("plan-labels"), plan);
  return over;
}
