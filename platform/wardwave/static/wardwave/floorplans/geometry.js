// Plane geometry on [x, y] points in metres, with y up.
export const add = (a, b) => [a[0] + b[0], a[1] + b[1]];
export const subtract = (a, b) => [a[0] - b[0], a[1] - b[1]];
export const times = ([x, y], factor) => [x * factor, y * factor];
export const distance = (a, b) => Math.hypot(...subtract(a, b));
export const rounded = (value, decimals) => Number(value.toFixed(decimals));
export const wrapped = (degrees) => rounded(((degrees % 360) + 360) % 360, 1) % 360;

// Clockwise from up.
export const bearing = (from, to) => (Math.atan2(...subtract(to, from)) * 180) / Math.PI;

export function turned([x, y], clockwiseDeg) {
  const [sin, cos] = [Math.sin, Math.cos].map((of) => of((clockwiseDeg * Math.PI) / 180));
  return [x * cos + y * sin, y * cos - x * sin];
}

export function bounds(points) {
  const corner = (pick, start) => [0, 1].map((axis) => points.reduce((best, each) => pick(best, each[axis]), start));
  return [corner(Math.min, Infinity), corner(Math.max, -Infinity)];
}

export function nearestOnSegment(point, [from, to]) {
  const [along, away] = [subtract(to, from), subtract(point, from)];
  const share = (away[0] * along[0] + away[1] * along[1]) / (along[0] ** 2 + along[1] ** 2) || 0;
  return add(from, times(along, Math.min(1, Math.max(0, share))));
}

export function segments(points, closed) {
  const pieces = points.map((point, index) => [point, points[(index + 1) % points.length]]);
  return closed ? pieces : pieces.slice(0, -1);
}

// Where the outlines cross the level line at y, from left to right.
function crossings(rings, y) {
  return rings
    .flatMap((ring) => segments(ring, true))
    .filter(([a, b]) => a[1] > y !== b[1] > y)
    .map(([a, b]) => a[0] + ((y - a[1]) / (b[1] - a[1])) * (b[0] - a[0]))
    .sort((a, b) => a - b);
}

export const contains = (rings, [x, y]) => crossings(rings, y).filter((each) => each < x).length % 2 === 1;

export function area(rings) {
  const [outer, ...holes] = rings.map((ring) =>
    Math.abs(segments(ring, true).reduce((sum, [a, b]) => sum + a[0] * b[1] - b[0] * a[1], 0) / 2),
  );
  return holes.reduce((left, hole) => left - hole, outer);
}

// On a wide stretch inside, which the centre of an L-shaped room is not; and above the middle, where people sit.
export function labelSpot(rings) {
  const [low, high] = bounds(rings[0]);
  let best = { at: low, width: 0 };
  for (const share of [0.72, 0.5, 0.3, 0.1, 0.9]) {
    const y = low[1] + share * (high[1] - low[1]);
    const xs = crossings(rings, y);
    for (let index = 0; index + 1 < xs.length; index += 2) {
      const width = xs[index + 1] - xs[index];
      if (width > 1.5 * best.width) best = { at: [xs[index] + width / 2, y], width };
    }
  }
  return best;
}
