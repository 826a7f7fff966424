// Keeps the board's screen awake, and makes its tiles as large as will fit without scrolling.
const board = document.querySelector("[data-board]"), maySleep = document.querySelector("[data-may-sleep]");
const RETRY_MS = 30000, SMALLEST_PX = 11.5, USUAL_PX = 16, STEP_PX = 0.5;
const LARGEST_PX = board.matches(".wall") ? 30 : 20;
let lock = null;

// A browser lets go of the lock whenever the page is hidden, and may refuse it to save the battery.
async function stayAwake() {
  if (document.hidden || lock?.released === false) return;
  lock = await navigator.wakeLock?.request("screen").catch(() => null);
  maySleep.hidden = Boolean(lock);
  if (lock) lock.onrelease = () => (maySleep.hidden = document.hidden);
}
for (const name of ["visibilitychange", "click"]) document.addEventListener(name, stayAwake);
setInterval(stayAwake, RETRY_MS);
stayAwake();

const fits = () => board.getBoundingClientRect().bottom + scrollY <= innerHeight;
const setSize = (px) => board.style.setProperty("--size", `${px}px`);
let fittedTo = "";

// Tiles move when their size changes. So it changes only when they overflow, or others are shown.
function fit() {
  if (document.querySelector(".bar.open, [data-log-in-here]:not([hidden])")) return;
  const shape = [innerWidth, innerHeight, ...[".tile", ".alerted", ".tile-flag"].map((each) => board.querySelectorAll(each).length)].join();
  const scrolls = board.matches(".scrolls"), top = scrollY;
  if (shape === fittedTo && (scrolls || fits())) return;
  fittedTo = shape;
  let px = innerWidth > 860 && !board.querySelector(".on-plan") ? LARGEST_PX : 0;
  for (; px >= SMALLEST_PX; px -= STEP_PX) {
    setSize(px);
    if (fits()) break;
  }
  // If the page must scroll anyway, small type gains nothing.
  if (board.classList.toggle("scrolls", px < SMALLEST_PX)) setSize(USUAL_PX);
  scrollTo(scrollX, top);
}
addEventListener("resize", fit);
document.addEventListener("barchange", () => requestAnimationFrame(fit));
fit();
