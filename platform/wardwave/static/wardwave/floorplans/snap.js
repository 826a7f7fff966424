// What a point on the sheet is near to: for snapping, and for selecting.
import { area, contains, distance, nearestOnSegment, rounded } from "./geometry.js";
import { edgesOf } from "./plan.js";

function nearest(points, to, reach) {
  const near = points.filter((each) => distance(each, to) <= reach);
  return near.sort((a, b) => distance(a, to) - distance(b, to))[0];
}

// To a corner; or else level or plumb with one of `guides`, and onto an edge; or else to 10 cm.
export function snapped(point, shapes, guides, reach) {
  const outlines = shapes.filter(({ type }) => type !== "Point");
  const corner = nearest([...guides, ...outlines.flatMap(({ rings }) => rings.flat())], point, reach);
  if (corner) return { point: corner, caught: true };
  const square = point.map((value, axis) => guides.find((guide) => Math.abs(guide[axis] - value) <= reach)?.[axis] ?? rounded(value, 1));
  const edge = outlines.flatMap(edgesOf).map((each) => [each, distance(nearestOnSegment(point, each), point)]).filter(([, away]) => away <= reach).sort((a, b) => a[1] - b[1])[0];
  return edge ? { point: nearestOnSegment(square, edge[0]), caught: true } : { point: square, caught: false };
}

// Indexes of the shapes under a point: markers, doors, walls, then areas from the smallest.
export function shapesAt(point, shapes, reach) {
  function rank(shape) {
    if (shape.type === "Point") return distance(shape.rings[0][0], point) <= reach ? -3 : null;
    const onEdge = edgesOf(shape).some((edge) => distance(nearestOnSegment(point, edge), point) <= reach);
    if (shape.kind === "door" || shape.kind === "wall") return onEdge ? (shape.kind === "door" ? -2 : -1) : null;
    return onEdge || contains(shape.rings, point) ? area(shape.rings) : null;
  }
  const ranked = shapes.map((shape, index) => [rank(shape), index]).filter(([value]) => value !== null);
  return ranked.sort((a, b) => a[0] - b[0] || b[1] - a[1]).map(([, index]) => index);
}
