// Keeps the bar, and the board if this is it, current; rings; and says so when it cannot.
import { patch } from "./patch.js";
import { allowSound, canSound, play, ring } from "./sounds.js";

const POLL_MS = 2000, GIVE_UP_MS = 5000, LOST_MS = 10000, FAULT_RINGS_AFTER_MS = 4000, HUSH_MS = 600000;
// Long enough for a mistyped password and a code.
const LOG_IN_MS = 120000;
const find = (name) => document.querySelector(`[data-${name}]`);
const { poll: pollUrl, csrf } = find("poll").dataset, bar = find("bar"), board = find("board"), title = document.title;
const openedAt = Date.now();
let heardAt = openedAt, askedAt = 0, asking = false, loggedOut = false, shown = "", faultSince = 0, failures = 0;

function say(element, text) {
  if (element && element.textContent !== text) element.textContent = text;
}

// The bar's alerts come after its page. With its last height kept free, no button moves under a finger.
function keepRoom() {
  bar.style.minHeight = "";
  if (!bar.matches(".open")) sessionStorage.setItem("bar-px", bar.offsetHeight);
}
if (!board) bar.style.minHeight = `${sessionStorage.getItem("bar-px") ?? 0}px`;

function swap(html) {
  if (html === shown) return;
  shown = html;
  const focused = document.activeElement, fresh = document.createElement("template");
  fresh.innerHTML = html;
  for (const region of fresh.content.children) patch(document.getElementById(region.id), region);
  document.dispatchEvent(new Event("barchange"));
  // A tile that moves to another place loses the focus.
  if (document.activeElement !== focused) focused.focus({ preventScroll: true });
  if (!board) keepRoom();
}

async function poll() {
  asking = true;
  askedAt = Date.now();
  try {
    // With this header, a lost login is answered with HX-Refresh and not with the login page.
    const answer = await fetch(pollUrl, { headers: { "HX-Request": "true" }, signal: AbortSignal.timeout(GIVE_UP_MS) });
    const html = await answer.text();
    loggedOut = answer.redirected || answer.status === 403 || answer.headers.has("HX-Refresh") || answer.headers.has("HX-Redirect");
    failures += 1;
    if (answer.ok && !loggedOut && html.includes("data-ringing")) {
      swap(html);
      heardAt = Date.now();
      failures = 0;
    } else if (loggedOut && !board && answer.headers.has("HX-Refresh")) {
      location.reload();
    } else if (loggedOut) {
      for (const region of document.querySelectorAll("[data-region]")) region.replaceChildren();
      for (const name of ["ringing", "urgency", "first"]) delete document.getElementById("bar-alerts").dataset[name];
      shown = "";
    }
  } catch {
    failures += 1;
  }
  asking = false;
  show();
}

function show() {
  const now = Date.now(), lost = loggedOut || now - heardAt > LOST_MS || failures >= 3;
  const status = find("ringing")?.dataset ?? {}, ringing = Number(status.ringing ?? 0);
  const time = new Date(heardAt).toLocaleTimeString("en-GB"), stopped = Boolean(find("stopped"));
  find("lost").hidden = !lost;
  find("log-in").hidden = !loggedOut;
  board?.classList.toggle("lost", lost);
  say(find("lost-title"), loggedOut ? "You are logged out." : "No connection to Wardwave.");
  say(find("lost-since"), `Last contact: ${time}.`);
  say(find("updated"), `${lost ? "Not updated since" : "Updated"} ${time}`);
  say(find("announce"), status.first || (stopped ? "Wardwave is not fully working" : ""));
  // A context that is allowed to play still takes a moment to start.
  find("sound-off").hidden = canSound() || now - openedAt < 900;
  document.title = `${lost ? "NO CONNECTION · " : ringing ? `(${ringing}) ALERT · ` : ""}${title}`;
  document.dispatchEvent(new Event("barchange"));

  faultSince = lost || stopped ? faultSince || now : 0;
  const hushed = now < Number(sessionStorage.getItem("hushed-until"));
  if (ringing) ring(status.urgency);
  else if (faultSince && now - faultSince >= FAULT_RINGS_AFTER_MS && !hushed) ring("equipment");
}

async function acknowledge(button) {
  button.disabled = true;
  const headers = { "X-CSRFToken": csrf, "HX-Request": "true" };
  const answer = await fetch(button.dataset.acknowledge, { method: "POST", headers, signal: AbortSignal.timeout(GIVE_UP_MS) }).catch(() => null);
  button.disabled = false;
  if (answer?.status === 204) return poll();
  if (!answer?.headers.has("HX-Refresh")) button.textContent = answer?.status === 403 ? "Not saved: reload the page" : "Not saved: try again";
  else if (board) askForLogin(button.id);
  else location.reload();
}

// The board outlives its login. The form is on the board, so that it goes on ringing if nobody fills it in.
function askForLogin(buttonId) {
  const form = find("log-in-here");
  form.hidden = false;
  form.onreset = () => (form.hidden = true);
  form.onsubmit = () => sessionStorage.setItem("to-acknowledge", JSON.stringify({ buttonId, until: Date.now() + LOG_IN_MS }));
  form.username.focus();
}

function acknowledgeAfterLogin() {
  const { buttonId, until } = JSON.parse(sessionStorage.getItem("to-acknowledge")) ?? {};
  sessionStorage.removeItem("to-acknowledge");
  if (Date.now() < until) document.getElementById(buttonId)?.click();
}

// Browsers allow sound only after a click or a key. On these events, so that nothing moves under a finger.
for (const name of ["click", "keyup"]) document.addEventListener(name, () => allowSound().then(show));
document.addEventListener("click", ({ target }) => {
  const button = target.closest("[data-acknowledge]"), test = target.closest("[data-test-sound]");
  if (button) acknowledge(button);
  if (test) allowSound().then(() => play(test.dataset.testSound));
  if (target.closest("[data-hush]")) sessionStorage.setItem("hushed-until", Date.now() + HUSH_MS);
});

function tick() {
  if (!asking && Date.now() - askedAt >= POLL_MS - 100) poll();
  show();
}
new Worker(new URL("ticker.js", import.meta.url)).onmessage = tick;
// Should the worker not load, the page's own timer still serves.
setInterval(tick, 1000);
if (board) acknowledgeAfterLogin();
tick();
