// The editor's tools. Each has a hint, and any of click, grab, finish and nudge; sheet.js says what grab gives.
// `corners` are those of the shape in hand.
import { add, bearing, distance, subtract, wrapped } from "./geometry.js";
import { KINDS, mapped } from "./plan.js";
import { shapesAt } from "./snap.js";

const SAME_M = 1e-3;

// What is drawn stays where it is on the sheet, so stored directions turn the other way.
export function setNorth(plan, degrees) {
  for (const shape of plan.shapes) {
    if (shape.heading_deg != null) shape.heading_deg = wrapped(shape.heading_deg + plan.north - degrees);
  }
  plan.north = wrapped(degrees);
}

export function makeTools(editor) {
  const { draft, corners } = editor;
  const settle = (meant) => (meant ? draft.change() : draft.revert());

  function create(kind, type, points) {
    const taken = new Set(draft.plan.shapes.map((shape) => shape.name));
    let number = 1;
    while (taken.has(`${KINDS[kind]} ${number}`)) number += 1;
    const named = ["room", "zone", "device", "start"].includes(kind);
    corners.length = 0;
    draft.add({ kind, type, rings: [points], name: named ? `${KINDS[kind]} ${number}` : undefined });
    if (named) editor.askForName();
  }

  // Corner by corner, or dragged out as a rectangle.
  function outline(kind, type, hint) {
    const least = type === "Polygon" ? 3 : 2;
    const finish = () => corners.length >= least && create(kind, type, [...corners]);
    const close = (points) => create(kind, type, type === "Polygon" ? points : [...points, points[0]]);
    return {
      hint,
      finish,
      click(at) {
        const point = editor.snap(at);
        const again = (corner) => corner && distance(point, corner) < Math.max(SAME_M, editor.reach / 3);
        if (again(corners.at(-1))) finish();
        else if (corners.length > 2 && again(corners[0])) close([...corners]);
        else corners.push(point);
      },
      grab(at) {
        if (corners.length) return null;
        const from = editor.snap(at);
        let box = [];
        return {
          move(to) {
            const far = editor.snap(to);
            box = [from, [far[0], from[1]], far, [from[0], far[1]]];
            editor.sketch([...box, from]);
          },
          drop(meant) {
            const sides = subtract(box[2], from).filter((side) => Math.abs(side) > SAME_M).length;
            if (meant && sides === 2) close(box);
            else if (meant && sides && type !== "Polygon") create(kind, type, [from, box[2]]);
            editor.sketch();
          },
        };
      },
    };
  }

  const twoPoints = (hint, done, snaps = false) => ({
    hint,
    snaps,
    click(at) {
      const point = snaps ? editor.snap(at) : at;
      if (!corners.length) corners.push(point);
      else if (distance(corners[0], point) > SAME_M) done(corners.pop(), point);
    },
  });

  const marker = (kind, hint) => ({ hint, click: (at) => create(kind, "Point", [editor.snap(at)]) });

  const select = {
    hint: "Click a shape; click again for the one beneath. Drag a selected shape or its corners to move them. Drag elsewhere to pan.",
    snaps: false,
    click(at) {
      const under = shapesAt(at, draft.plan.shapes, editor.reach);
      draft.select(under[(under.indexOf(draft.selected) + 1) % under.length] ?? -1);
    },
    nudge: (step) => draft.shape && (draft.change(() => (draft.shape.rings = mapped(draft.shape.rings, (point) => add(point, step)))), true),
    grab(at) {
      const under = shapesAt(at, draft.plan.shapes, editor.reach);
      if (draft.plan.shapes[under[0]]?.type === "Point") draft.select(under[0]);
      else if (!under.includes(draft.selected)) return null;
      const { shape } = draft;
      const { rings } = shape;
      const [handle] = rings.flat().sort((a, b) => distance(a, at) - distance(b, at));
      const whole = distance(handle, at) > editor.reach;
      const guides = whole ? [] : rings.flat().filter((point) => distance(point, handle) > SAME_M);
      return {
        move(to) {
          const step = subtract(editor.snap(add(handle, subtract(to, at)), shape, guides), handle);
          shape.rings = mapped(rings, (point) => (whole || distance(point, handle) < SAME_M ? add(point, step) : point));
          editor.paint();
        },
        drop: settle,
      };
    },
  };

  function shiftPicture([east, north]) {
    draft.plan.picture.left_m += east;
    draft.plan.picture.bottom_m += north;
  }

  const picture = {
    hint: "Drag the picture, or use the arrow keys, until it lies under the drawing.",
    snaps: false,
    nudge: (step) => (draft.change(() => shiftPicture(step)), true),
    grab: (last) => ({
      move(to) {
        shiftPicture(subtract(to, last));
        last = to;
        editor.paint();
      },
      drop: settle,
    }),
  };

  const byCorners = "Drag a rectangle, or click each corner and then the first again.";
  return {
    select,
    picture,
    wall: outline("wall", "LineString", "Click along the wall, and twice at its end. Or drag a rectangle of walls."),
    room: outline("room", "Polygon", `A room names a place, and blocks nothing. ${byCorners}`),
    zone: outline("zone", "Polygon", `Entering a restricted zone can raise an alert. ${byCorners}`),
    floor: outline("floor", "Polygon", `No track leaves the floor's outline, even by a door. ${byCorners}`),
    obstacle: outline("obstacle", "Polygon", `A bed, a table, a stairwell. ${byCorners}`),
    door: twoPoints("Click both ends of the opening, on a wall.", (...ends) => create("door", "LineString", ends), true),
    device: marker("device", "Click where the device stands."),
    start: marker("start", "Click where walks usually begin."),
    scale: twoPoints("Set the scale: click two points whose distance you know. The further apart, the better.", (...ends) => editor.askForScale(distance(...ends))),
    north: twoPoints("Click any point, then one due north of it.", (...ends) => draft.change((plan) => setNorth(plan, bearing(...ends)))),
  };
}
