// Takes an unattended page off the screen. The server keeps the clock, so work in one tab counts for all.
(() => {
  const WARN_MS = 60_000;
  const REPORT_EVERY_MS = 30_000;
  const warning = document.querySelector("[data-idle]");
  const { idle, url, login, seconds, user, csrf } = warning.dataset;
  let deadline = Date.now() + seconds * 1000;
  let askedAt = Date.now();
  let used = false;
  let asking = false;

  function leave() {
    clearInterval(timer);
    // With the server out of reach, the browser could stay here. Not emptied, as other scripts still run.
    document.title = "Wardwave";
    document.body.hidden = true;
    location.replace(`${login}?idle=${idle}&next=${encodeURIComponent(location.pathname + location.search)}`);
  }

  async function ask() {
    const method = used ? "POST" : "GET";
    [asking, used, askedAt] = [true, false, Date.now()];
    try {
      const answer = await fetch(url, {
        method,
        headers: { "X-CSRFToken": document.cookie.match(/(?:^|; )csrftoken=(\w+)/)?.[1] ?? csrf },
        redirect: "manual",
        signal: AbortSignal.timeout(5000),
      });
      if (answer.ok) {
        const clock = await answer.json();
        // The next person at a shared computer must not keep the last one's pages open.
        deadline = clock.user === Number(user) ? Date.now() + (clock.seconds_left ?? 86_400) * 1000 : 0;
      } else if ([401, 403].includes(answer.status) || answer.type === "opaqueredirect") {
        deadline = 0;
      }
    } catch {
      // With no answer, the last known deadline stands.
    }
    asking = false;
    warning.hidden = deadline - Date.now() > WARN_MS;
    if (deadline <= Date.now()) leave();
  }

  function tick() {
    if (document.querySelector("[data-sending]:not([hidden])")) used = true;
    const left = deadline - Date.now();
    const since = Date.now() - askedAt;
    const isDue = left <= 0 || (left <= WARN_MS ? used || since > 10_000 : used && since > REPORT_EVERY_MS);
    if (isDue && !asking) ask();
  }

  const timer = setInterval(tick, 1000);
  document.addEventListener("visibilitychange", tick);
  for (const kind of ["pointerdown", "keydown", "wheel"]) {
    document.addEventListener(kind, () => (used = true), { capture: true, passive: true });
  }
})();
