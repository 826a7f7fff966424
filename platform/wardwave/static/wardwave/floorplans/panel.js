// The fields beside the drawing, and the question that sets the scale.
import { area, distance, rounded, times } from "./geometry.js";
import { KINDS, edgesOf, mapped } from "./plan.js";
import { setNorth } from "./tools.js";

export const find = (name) => document.querySelector(`[data-editor] [data-${name}]`);

function sizeOf(shape) {
  if (shape.type === "Point") return "";
  if (shape.type === "Polygon") return `${area(shape.rings).toFixed(1)} m²`;
  return `${edgesOf(shape).reduce((sum, edge) => sum + distance(...edge), 0).toFixed(2)} m long`;
}

export function showPanel(draft) {
  const { plan, shape } = draft;
  const options = plan.shapes.map(({ kind, name }, index) => new Option(name ? `${KINDS[kind]}: ${name}` : `${KINDS[kind]} (${index + 1})`, index));
  find("shapes").replaceChildren(new Option("None", -1), ...options);
  find("shapes").value = draft.selected;
  find("selected").hidden = !shape;
  find("north").value = plan.north;
  find("undo").disabled = !draft.canUndo;
  find("redo").disabled = !draft.canRedo;
  find("unscaled").hidden = plan.picture?.scaled ?? true;
  find("drop-picture").hidden = find('tool="picture"').hidden = !plan.picture;
  if (!shape) return;
  for (const part of find("selected").querySelectorAll("[data-for]")) part.hidden = !part.dataset.for.includes(shape.kind);
  find("name").value = shape.name ?? "";
  find("name").setAttribute("list", shape.kind === "device" ? "device-names" : "");
  find("heading").value = shape.heading_deg ?? "";
  find("size").textContent = sizeOf(shape);
}

export function connectPanel(draft, sheet) {
  const valid = (input) => input.reportValidity() && input.value !== "";
  find("shapes").onchange = ({ target }) => draft.select(Number(target.value));
  find("name").onchange = ({ target }) => draft.change(() => (draft.shape.name = target.value.trim()));
  find("name").onkeydown = ({ key }) => {
    if (key === "Enter" || key === "Escape") sheet.element.focus({ preventScroll: true });
  };
  find("heading").onchange = ({ target }) => draft.change(() => (draft.shape.heading_deg = valid(target) ? Number(target.value) : undefined));
  find("north").onchange = ({ target }) => draft.change((plan) => valid(target) && setNorth(plan, Number(target.value)));
  find("delete").onclick = () => draft.removeSelected();
  find("enclose").onclick = () => draft.add({ kind: "wall", type: "Polygon", rings: structuredClone(draft.shape.rings) });
  find("drop-picture").onclick = () => draft.change((plan) => (plan.picture = null));
}

export function askForScale(draft, drawnM, done) {
  const dialog = find("scale");
  const form = dialog.querySelector("form");
  const { metres, drawing } = form.elements;
  form.reset();
  metres.placeholder = rounded(drawnM, 2);
  find("both").hidden = !(draft.plan.picture && draft.plan.shapes.length);
  find("cancel").onclick = () => dialog.close();
  form.onsubmit = (event) => {
    event.preventDefault();
    const factor = metres.value / drawnM;
    draft.change(({ shapes, picture }) => {
      if (drawing.checked) for (const shape of shapes) shape.rings = mapped(shape.rings, (point) => times(point, factor));
      if (!picture) return;
      for (const length of ["left_m", "bottom_m", "width_m"]) picture[length] *= factor;
      picture.scaled = true;
    });
    dialog.close();
    done();
  };
  dialog.showModal();
}
