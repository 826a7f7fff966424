// A plan on the sheet: {shapes, north, picture}. The stored GeoJSON has y north; the sheet is turned so that
// north points `north` degrees clockwise from up, which keeps the picture upright.
import { add, rounded, segments, turned } from "./geometry.js";

// In the order in which they are painted.
export const KINDS = {
  floor: "Floor outline",
  room: "Room",
  zone: "Restricted zone",
  obstacle: "Obstacle",
  wall: "Wall",
  door: "Door",
  device: "Device",
  start: "Starting point",
};

const RINGS_OF = {
  Point: (point) => [[point]],
  LineString: (points) => [points],
  Polygon: (rings) => rings.map((ring) => ring.slice(0, -1)),
};
const COORDINATES_OF = {
  Point: (rings) => rings[0][0],
  LineString: (rings) => rings[0],
  Polygon: (rings) => rings.map((ring) => [...ring, ring[0]]),
};

export const mapped = (rings, change) => rings.map((ring) => ring.map((point) => change(point)));
export const edgesOf = (shape) => shape.rings.flatMap((ring) => segments(ring, shape.type === "Polygon"));

// Each part of a Multi geometry becomes a shape of its own.
export function readPlan({ geojson, north_deg: north, picture }) {
  const shapes = geojson.features.flatMap(({ geometry, properties: { kind, name, heading_deg, ...others } }) => {
    const type = geometry.type.replace("Multi", "");
    return (type === geometry.type ? [geometry.coordinates] : geometry.coordinates).map((part) => ({
      kind,
      name,
      heading_deg,
      others,
      type,
      rings: mapped(RINGS_OF[type](part), (point) => turned(point, north)),
    }));
  });
  return { shapes, north, picture };
}

export function toGeojson({ shapes, north }) {
  const stored = (point) => turned(point, -north).map((value) => rounded(value, 4));
  const features = shapes.map(({ type, rings, kind, name, heading_deg, others }) => ({
    type: "Feature",
    properties: { ...others, kind, name: name || undefined, heading_deg },
    geometry: { type, coordinates: COORDINATES_OF[type](mapped(rings, stored)) },
  }));
  return { type: "FeatureCollection", features };
}

export function pictureCorners(picture) {
  if (!picture) return [];
  const corner = [picture.left_m, picture.bottom_m];
  return [corner, add(corner, [picture.width_m, (picture.width_m * picture.height_px) / picture.width_px])];
}

export const extent = (plan) => [...plan.shapes.flatMap((shape) => shape.rings.flat()), ...pictureCorners(plan.picture)];
