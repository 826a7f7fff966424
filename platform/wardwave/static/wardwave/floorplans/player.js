// Plays a track over its plan.
import { lineOf, pointsOf, showPlan } from "./draw.js";
import { add, distance, subtract, times } from "./geometry.js";
import { extent, readPlan } from "./plan.js";
import { Sheet, svg } from "./sheet.js";

// Circles along the track, close enough together to merge into a band.
function band(points, radii) {
  let last = null;
  const circles = points.map((point, row) => {
    const r = radii[row];
    if (!point || (last && distance(point, last) < r / 4)) return "";
    last = point;
    return `M${point[0] - r},${point[1]}a${r},${r} 0 1 0 ${2 * r},0a${r},${r} 0 1 0 ${-2 * r},0`;
  });
  return svg("path", { class: "track-band", d: circles.join("") });
}

function clockFor({ started_unix_s: start, time_zone: timeZone }) {
  if (start === null) return (seconds) => `${Math.floor(seconds / 60)} min ${Math.floor(seconds % 60)} s`;
  const format = new Intl.DateTimeFormat("en-GB", { timeStyle: "medium", timeZone });
  return (seconds) => format.format(1000 * (start + seconds));
}

function start(holder) {
  const find = (name) => document.querySelector(`[data-${name}]`);
  const sheet = new Sheet(holder);
  const { series, events } = sheet.data;
  const { time_s: seconds, uncertainty_m: radii } = series;
  const plan = readPlan(sheet.data.sheet);
  const points = pointsOf(series.x_m, series.y_m, plan.north);
  const known = points.filter(Boolean);
  const layers = {
    band: band(points, radii),
    raw: svg("path", { class: "track-raw", visibility: "hidden", d: lineOf(pointsOf(series.raw_x_m, series.raw_y_m, plan.north)) }),
  };
  const [walked, ring] = [svg("path", { class: "track-line" }), svg("circle", { class: "track-ring" })];
  showPlan(sheet, plan).append(layers.band, layers.raw, svg("path", { class: "track-ahead", d: lineOf(points) }), walked, ring);
  sheet.layer("track-start").append(sheet.pin(known[0], [svg("circle", { r: 5 }), svg("text", { class: "plan-label", y: 22 }, "Start")]));
  const walker = sheet.layer("track-walker");
  sheet.fit([...extent(plan), ...known]);

  const [scrub, play, clock, end] = [find("scrub"), find("play"), clockFor(sheet.data), seconds.at(-1)];
  let [now, frame] = [end, null];
  Object.assign(scrub, { min: seconds[0], max: end });

  function show(time) {
    now = Math.min(time, end);
    const row = Math.max(0, seconds.findLastIndex((each) => each <= now));
    const [from, to] = [points[row], points[row + 1]];
    const place = from && to ? add(from, times(subtract(to, from), (now - seconds[row]) / (seconds[row + 1] - seconds[row]))) : from;
    walked.setAttribute("d", lineOf([...points.slice(0, row + 1), place]));
    for (const [key, value] of Object.entries({ cx: place?.[0], cy: place?.[1], r: radii[row] })) ring.setAttribute(key, value ?? 0);
    walker.replaceChildren(...(place ? [sheet.pin(place, [svg("circle", { r: 8 })])] : []));
    const within = (kind) => events.findLast((each) => each.kind === kind && each.start_s <= now && now <= each.end_s);
    const where = within("zone") ? `${within("zone").name} (restricted)` : within("room")?.name;
    const words = [clock(now), ...(place ? [where, `to within ${radii[row].toFixed(1)} m`] : ["place not known"])].filter(Boolean).join(", ");
    find("now").textContent = words;
    scrub.value = now;
    scrub.setAttribute("aria-valuetext", words);
  }

  function pause() {
    cancelAnimationFrame(frame);
    [frame, play.textContent] = [null, "Play"];
  }

  function run(before) {
    frame = requestAnimationFrame((stamp) => {
      show(now + (Math.min(stamp - (before ?? stamp), 200) / 1000) * find("speed").value);
      if (now < end) run(stamp);
      else pause();
    });
  }

  play.onclick = () => {
    if (frame !== null) return pause();
    if (now >= end) show(seconds[0]);
    play.textContent = "Pause";
    run();
  };
  scrub.oninput = () => show(Number(scrub.value));
  for (const button of document.querySelectorAll("[data-seek]")) {
    button.onclick = () => {
      pause();
      show(Number(button.dataset.seek));
      holder.scrollIntoView({ block: "nearest" });
    };
  }
  for (const box of document.querySelectorAll("[data-layer]")) {
    box.onchange = () => layers[box.dataset.layer].setAttribute("visibility", box.checked ? "visible" : "hidden");
    box.onchange();
  }
  show(end);
}

document.querySelectorAll("[data-sheet]").forEach(start);
