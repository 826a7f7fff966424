// An SVG drawing surface in metres, with pan and zoom, a grid, a scale bar and a compass.
import { add, bounds, distance, subtract, times } from "./geometry.js";

const [MIN_PX_PER_M, MAX_PX_PER_M] = [0.1, 600];
const DRAG_PX = 5;
export const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] };

export function svg(name, attributes = {}, ...children) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", name);
  for (const [key, value] of Object.entries(attributes)) element.setAttribute(key, value);
  element.append(...children);
  return element;
}

const roundLength = (least) => [1, 2, 5, 10].map((each) => each * 10 ** Math.floor(Math.log10(least))).find((each) => each >= least);

// `tool` may have click, hover, key, and grab, which gives {move, drop} to take a drag over from panning.
// With `editable`, the wheel and a finger belong to the sheet, not to the page.
export class Sheet {
  tool = {};
  scale = 20;
  centre = [0, 0];
  #pins = new WeakMap();
  #pointers = new Map();
  #drag = null;
  #fitted = [];
  #moved = false;

  constructor(holder, { editable = false } = {}) {
    this.data = JSON.parse(holder.querySelector("script").textContent);
    this.element = holder.querySelector("svg");
    this.world = svg("g");
    this.grid = svg("path", { class: "sheet-grid" });
    this.ruler = svg("g", { class: "sheet-ruler" }, svg("path"), svg("text", { y: -8 }));
    this.needle = svg("g", {}, svg("path", { d: "M0,-8 L6,12 L0,8 L-6,12 Z" }), svg("text", { y: -11 }, "N"));
    this.element.append(this.grid, this.world, this.ruler, svg("g", { class: "sheet-compass", transform: "translate(28,30)" }, this.needle));
    holder.classList.toggle("editable", editable);
    for (const button of holder.querySelectorAll("[data-zoom]")) button.onclick = () => this.zoom(Number(button.dataset.zoom));
    holder.querySelector("[data-fit]").onclick = () => this.fit();
    this.#listen(editable);
    new ResizeObserver(() => (this.#moved ? this.refresh() : this.fit())).observe(this.element);
  }

  layer(name) {
    return this.world.appendChild(svg("g", { class: name }));
  }

  // Something drawn in pixels, which stays upright and the same size. `onScale` may adapt it to the zoom.
  pin(at, children, onScale) {
    const element = svg("g", { class: "pin" }, ...children);
    this.#pins.set(element, () => {
      element.setAttribute("transform", `translate(${at}) scale(${1 / this.scale},${-1 / this.scale})`);
      onScale?.(this.scale);
    });
    this.#pins.get(element)();
    return element;
  }

  set north(degrees) {
    this.needle.setAttribute("transform", `rotate(${degrees})`);
    this.needle.lastChild.setAttribute("transform", `rotate(${-degrees},0,-16)`);
  }

  get #size() {
    return [this.element.clientWidth, this.element.clientHeight];
  }

  // Show these points, or those that a function gives. Fit does so again later.
  fit(points = this.#fitted) {
    this.#fitted = points;
    const given = typeof points === "function" ? points() : points;
    const [low, high] = bounds(given.length ? given : [[0, 0], [24, 16]]);
    const span = subtract(high, low).map((each) => Math.max(each, 4));
    this.scale = Math.max(MIN_PX_PER_M, Math.min(...this.#size.map((px, axis) => (px - [24, 96][axis]) / span[axis] / 1.04)));
    this.centre = times(add(low, high), 0.5);
    this.#moved = false;
    this.refresh();
  }

  zoom(factor, about = this.centre) {
    const scale = Math.min(MAX_PX_PER_M, Math.max(MIN_PX_PER_M, this.scale * factor));
    this.centre = add(about, times(subtract(this.centre, about), this.scale / scale));
    this.scale = scale;
    this.pan([0, 0]);
  }

  pan(metres) {
    this.centre = add(this.centre, metres);
    this.#moved = true;
    this.refresh();
  }

  // Pan just enough to keep a point in sight.
  reveal(point) {
    const reach = this.#size.map((px) => (px / 2 - 20) / this.scale);
    const over = subtract(point, this.centre).map((each, axis) => each - Math.max(-reach[axis], Math.min(reach[axis], each)));
    if (over.some(Boolean)) this.pan(over);
  }

  refresh() {
    const [[width, height], { scale }] = [this.#size, this];
    const [left, top] = [width / 2 - this.centre[0] * scale, height / 2 + this.centre[1] * scale];
    this.world.setAttribute("transform", `matrix(${scale},0,0,${-scale},${left},${top})`);
    for (const element of this.world.querySelectorAll(".pin")) this.#pins.get(element)();
    const step = roundLength(22 / scale) * scale;
    const lines = (from, length, line) => Array.from({ length: length / step + 2 }, (_, index) => line((from % step) + index * step));
    this.grid.setAttribute("d", [...lines(left, width, (x) => `M${x},0V${height}`), ...lines(top, height, (y) => `M0,${y}H${width}`)].join(""));
    const metres = roundLength(50 / scale);
    this.ruler.setAttribute("transform", `translate(14,${height - 12})`);
    this.ruler.firstChild.setAttribute("d", `M0,-5V0H${metres * scale}V-5`);
    this.ruler.lastChild.textContent = `${Number(metres.toPrecision(1))} m`;
  }

  #at([x, y]) {
    const box = this.element.getBoundingClientRect();
    return add(this.centre, times([x - box.left - box.width / 2, box.top + box.height / 2 - y], 1 / this.scale));
  }

  #listen(editable) {
    const on = (name, handle, options) => this.element.addEventListener(name, (event) => handle(event, [event.clientX, event.clientY]), options);
    on("pointerdown", (event, pixel) => this.#press(event, pixel));
    on("pointermove", (event, pixel) => this.#slide(event, pixel));
    on("pointerup", (event, pixel) => this.#release(event, pixel));
    on("pointercancel", (event, pixel) => this.#release(event, pixel));
    on("contextmenu", (event) => editable && event.preventDefault());
    on("keydown", (event) => (this.tool.key?.(event) || this.#key(event)) && event.preventDefault());
    const wheel = (event, pixel) => {
      if (!editable && !event.ctrlKey) return;
      event.preventDefault();
      this.zoom(Math.exp(-Math.max(-60, Math.min(60, event.deltaY * (event.deltaMode ? 20 : 1))) / 250), this.#at(pixel));
    };
    on("wheel", wheel, { passive: false });
  }

  #key({ key, ctrlKey, metaKey }) {
    if (ctrlKey || metaKey) return false;
    if (ARROWS[key]) this.pan(times(ARROWS[key], 40 / this.scale));
    else if (key === "+" || key === "=") this.zoom(1.5);
    else if (key === "-") this.zoom(1 / 1.5);
    else if (key === "0") this.fit();
    else return false;
    return true;
  }

  #press(event, pixel) {
    this.element.setPointerCapture(event.pointerId);
    this.#pointers.set(event.pointerId, pixel);
    const alone = this.#pointers.size === 1;
    if (!alone) this.#drag?.grip?.drop(false);
    this.#drag = { from: pixel, started: !alone, pans: !alone || event.button !== 0 };
  }

  #slide(event, pixel) {
    const [drag, before] = [this.#drag, this.#pointers.get(event.pointerId)];
    if (!before) return this.tool.hover?.(this.#at(pixel), event);
    if (!drag.started) {
      if (distance(pixel, drag.from) < DRAG_PX) return;
      drag.started = true;
      drag.grip = drag.pans ? null : this.tool.grab?.(this.#at(drag.from), event);
    }
    const other = [...this.#pointers].find(([id]) => id !== event.pointerId)?.[1];
    this.#pointers.set(event.pointerId, pixel);
    if (drag.grip) return drag.grip.move(this.#at(pixel), event);
    this.pan(times(subtract(this.#at(before), this.#at(pixel)), other ? 0.5 : 1));
    if (other) this.zoom(distance(pixel, other) / distance(before, other) || 1, this.#at(times(add(pixel, other), 0.5)));
  }

  #release(event, pixel) {
    if (!this.#pointers.delete(event.pointerId)) return;
    const [drag, meant] = [this.#drag, event.type === "pointerup"];
    if (drag.grip) drag.grip.drop(meant);
    else if (meant && !drag.started && !drag.pans) this.tool.click?.(this.#at(pixel), event);
  }
}
