// The floorplan editor: joins the sheet, the draft, the tools and the keyboard.
import { Draft } from "./draft.js";
import { drawLabels, drawPicture, drawShapes, lineOf, outlineOf } from "./draw.js";
import { add, distance, rounded, times } from "./geometry.js";
import { askForScale, connectPanel, find, showPanel } from "./panel.js";
import { extent, readPlan } from "./plan.js";
import { connectSaving } from "./saving.js";
import { ARROWS, Sheet, svg } from "./sheet.js";
import { snapped } from "./snap.js";
import { makeTools } from "./tools.js";

const REACH_PX = 10;
const [STEP_M, FINE_STEP_M] = [0.5, 0.1];
const MAX_HANDLES = 500;

const sheet = new Sheet(find("sheet"), { editable: true });
const layers = Object.fromEntries(["picture", "shapes", "labels", "selection", "sketch"].map((name) => [name, sheet.layer(`plan-${name}`)]));
const buttons = [...document.querySelectorAll("[data-tool]")];
const draft = new Draft(readPlan(sheet.data.sheet), update);
const corners = [];
const saving = connectSaving(draft, sheet.data, () => corners.length > 1);
let [tool, cross, lastInput] = [null, null, {}];

const editor = {
  draft,
  corners,
  paint,
  sketch,
  snap: (...given) => snap(...given).point,
  get reach() {
    return (lastInput.pointerType === "touch" ? 2 * REACH_PX : REACH_PX) / sheet.scale;
  },
  askForName() {
    // A finger would be met by the on-screen keyboard after every shape.
    if (lastInput.pointerType === "touch") return;
    find("name").focus({ preventScroll: true });
    find("name").select();
  },
  askForScale: (drawnM) =>
    askForScale(draft, drawnM, () => {
      sheet.fit();
      choose("wall");
    }),
};
const tools = makeTools(editor);

function snap(point, without, guides = corners.length ? [corners.at(-1), corners[0]] : []) {
  if (!find("snap").checked || lastInput.altKey) return { point, caught: false };
  // A key's smallest step must be able to leave a corner.
  const reach = lastInput.key ? FINE_STEP_M * 0.9 : editor.reach;
  return snapped(point, draft.plan.shapes.filter((shape) => shape !== without), guides, reach);
}

function paint() {
  const { plan, shape } = draft;
  drawPicture(layers.picture, plan.picture, sheet.data.sheet.picture_url);
  drawShapes(layers.shapes, plan);
  drawLabels(sheet, layers.labels, plan);
  const handles = shape?.rings.flat().slice(0, MAX_HANDLES).map((point) => sheet.pin(point, [svg("rect", { x: -5, y: -5, width: 10, height: 10 })]));
  layers.selection.replaceChildren(...(shape ? [svg("path", { d: outlineOf(shape) }), ...handles] : []));
}

// The shape in hand, up to the cross; or else a rectangle that is being dragged out.
function sketch(box) {
  const aim = cross && (tool.snaps === false ? { point: cross } : snap(cross));
  const line = box ?? (corners.length && aim ? [...corners, aim.point] : corners);
  const parts = [svg("path", { d: lineOf(line) }), ...corners.map((point) => sheet.pin(point, [svg("circle", { r: 3.5 })]))];
  const length = (from, to) => distance(from, to).toFixed(2);
  const note = (text) => svg("text", { class: "plan-label", y: -18 }, text);
  if (box) parts.push(sheet.pin(box[2], [note(`${length(box[0], box[1])} × ${length(box[1], box[2])} m`)]));
  else if (aim && (lastInput.key || !tool.nudge)) {
    const mark = aim.caught ? svg("circle", { class: "caught", r: 7 }) : svg("path", { d: "M-9,0H9M0,-9V9" });
    parts.push(sheet.pin(aim.point, [mark, note(corners.length ? `${length(corners.at(-1), aim.point)} m` : "")]));
  }
  layers.sketch.replaceChildren(...parts);
}

function update() {
  if (tool === tools.picture && !draft.plan.picture) choose("select");
  paint();
  sketch();
  showPanel(draft);
  saving.showState();
}

function choose(name) {
  [tool, corners.length] = [tools[name], 0];
  for (const button of buttons) button.setAttribute("aria-pressed", button.dataset.tool === name);
  find("hint").textContent = tool.hint;
  sheet.element.dataset.using = name;
  sketch();
}

function moveBy(step) {
  if (tool.nudge?.(step)) return;
  cross = add((cross ?? sheet.centre).map((value) => rounded(value, 1)), step);
  sheet.reveal(cross);
}

function onSheetKey(event) {
  const { key, shiftKey } = (lastInput = event);
  if (ARROWS[key]) moveBy(times(ARROWS[key], shiftKey ? FINE_STEP_M : STEP_M));
  else if (key === "Enter" && corners.length && tool.finish) tool.finish();
  else if (key === " " || key === "Enter") tool.click?.((cross ??= sheet.centre));
  else if (key === "Escape" && corners.length) corners.length = 0;
  else if (key === "Escape") draft.select(-1);
  else if (key === "Delete" || key === "Backspace") corners.pop() ?? draft.removeSelected();
  else {
    const button = !(event.ctrlKey || event.metaKey || event.altKey) && buttons.find((each) => each.getAttribute("aria-keyshortcuts") === key.toUpperCase());
    if (!button || button.hidden) return false;
    choose(button.dataset.tool);
  }
  sketch();
  return true;
}

function pointAt(point, event) {
  [cross, lastInput] = [point, event];
}

sheet.tool = {
  key: onSheetKey,
  hover(point, event) {
    pointAt(point, event);
    sketch();
  },
  click(point, event) {
    pointAt(point, event);
    tool.click?.(point);
    sketch();
  },
  grab(point, event) {
    pointAt(null, event);
    return tool.grab?.(point);
  },
};

const undo = () => (corners.pop() ? sketch() : draft.undo());
const redo = () => draft.redo();
document.addEventListener("keydown", (event) => {
  const key = event.key?.toLowerCase();
  // A new shape's name has the focus, but until it is typed in, undo means the shape.
  const untouched = event.target === find("name") && event.target.value === draft.shape?.name;
  const typing = event.target.matches("input:not([type=checkbox])") && !untouched;
  if (!(event.ctrlKey || event.metaKey) || find("scale").open) return;
  if (key === "s") {
    // A field hands its value over when it loses the focus.
    if (typing) sheet.element.focus({ preventScroll: true });
    saving.save();
  } else if (!typing && (key === "z" || key === "y")) (key === "y" || event.shiftKey ? redo : undo)();
  else return;
  event.preventDefault();
});

for (const button of buttons) {
  button.onclick = () => {
    choose(button.dataset.tool);
    sheet.element.focus({ preventScroll: true });
  };
}
find("undo").onclick = undo;
find("redo").onclick = redo;
find("name").oninput = () => (find("save").disabled = false);
connectPanel(draft, sheet);
choose(draft.plan.picture?.scaled === false ? "scale" : draft.plan.shapes.length ? "select" : "wall");
sheet.fit(() => extent(draft.plan));
update();
