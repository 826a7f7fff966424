// Keeps the board, or the banner on other staff pages, current; rings; and says so when it cannot.
(() => {
  const POLL_MS = 2000, GIVE_UP_MS = 5000, LOST_MS = 10000, RING_MS = 4000, FAULT_RING_MS = 20000, HUSH_MS = 600000;
  // Long enough for a mistyped password and a code.
  const LOG_IN_MS = 120000;
  const find = (name) => document.querySelector(`[data-${name}]`);
  const holder = find("poll"), isBoard = "board" in holder.dataset, title = document.title;
  const audio = window.AudioContext ? new AudioContext() : null;
  const openedAt = Date.now();
  let heardAt = openedAt, askedAt = 0, rangAt = 0, asking = false, loggedOut = false, shown = "", faultSince = 0;
  let failures = 0;

  function say(element, text) {
    if (element && element.textContent !== text) element.textContent = text;
  }

  function play(pitches) {
    if (audio?.state !== "running") return;
    rangAt = Date.now();
    pitches.forEach((pitch, index) => {
      const tone = new OscillatorNode(audio, { frequency: pitch, type: "triangle" });
      const volume = new GainNode(audio, { gain: 0 }), at = audio.currentTime + 0.25 * index;
      volume.gain.setTargetAtTime(0.6, at, 0.01).setTargetAtTime(0, at + 0.17, 0.02);
      tone.connect(volume).connect(audio.destination);
      tone.start(at);
      tone.stop(at + 0.3);
    });
  }
  const ring = () => play([880, 660, 880, 660]);

  // The banner comes after its page. With its last height kept free, no button moves under a finger.
  function keepRoom() {
    holder.style.minHeight = "";
    sessionStorage.setItem("banner-px", holder.offsetHeight);
  }
  if (!isBoard) holder.style.minHeight = `${sessionStorage.getItem("banner-px") ?? 0}px`;

  function swap(html) {
    if (html === shown) return;
    const focused = holder.contains(document.activeElement) && document.activeElement.id;
    holder.innerHTML = shown = html;
    if (!isBoard) keepRoom();
    if (focused) document.getElementById(focused)?.focus({ preventScroll: true });
  }

  async function poll() {
    asking = true;
    askedAt = Date.now();
    try {
      // With this header, a lost login is answered with HX-Refresh and not with the login page.
      const answer = await fetch(holder.dataset.poll, { headers: { "HX-Request": "true" }, signal: AbortSignal.timeout(GIVE_UP_MS) });
      const html = await answer.text();
      loggedOut = answer.redirected || answer.status === 403 || answer.headers.has("HX-Refresh") || answer.headers.has("HX-Redirect");
      failures += 1;
      if (answer.ok && !loggedOut && html.includes("data-ringing")) {
        swap(html);
        heardAt = Date.now();
        failures = 0;
      } else if (loggedOut && !isBoard && answer.headers.has("HX-Refresh")) {
        location.reload();
      } else if (loggedOut) {
        holder.replaceChildren();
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
    const status = holder.querySelector("[data-ringing]")?.dataset ?? {}, ringing = Number(status.ringing ?? 0);
    const time = new Date(heardAt).toLocaleTimeString("en-GB"), stopped = Boolean(find("stopped"));
    find("lost").hidden = !lost;
    find("log-in").hidden = !loggedOut;
    holder.classList.toggle("lost", lost);
    say(find("lost-title"), loggedOut ? "You are logged out" : "No connection to Wardwave");
    say(find("lost-since"), `Last contact: ${time}.`);
    say(find("updated"), `${lost ? "Not updated since" : "Updated"} ${time}`);
    say(find("announce"), status.first || (stopped ? "Wardwave is not fully working" : ""));
    // A context that is allowed to play still takes a moment to start.
    find("sound-off").hidden = audio?.state === "running" || now - openedAt < 900;
    document.title = `${lost ? "NO CONNECTION · " : ringing ? `(${ringing}) ALERT · ` : ""}${title}`;

    faultSince = lost || stopped ? faultSince || now : 0;
    const hushed = now < Number(sessionStorage.getItem("hushed-until"));
    if (ringing && now - rangAt >= RING_MS) ring();
    else if (faultSince && now - faultSince >= RING_MS && !hushed && now - rangAt >= FAULT_RING_MS) play([440, 330]);
  }

  async function acknowledge(button) {
    button.disabled = true;
    const headers = { "X-CSRFToken": holder.dataset.csrf, "HX-Request": "true" };
    const answer = await fetch(button.dataset.acknowledge, { method: "POST", headers, signal: AbortSignal.timeout(GIVE_UP_MS) }).catch(() => null);
    if (answer?.status === 204) return poll();
    button.disabled = false;
    if (!answer?.headers.has("HX-Refresh")) button.textContent = answer?.status === 403 ? "Not saved: reload the page" : "Not saved: try again";
    else if (isBoard) askForLogin(button.id);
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
  for (const name of ["click", "keyup"]) document.addEventListener(name, () => audio?.resume().then(show));
  document.addEventListener("click", (event) => {
    const button = event.target.closest("[data-acknowledge]");
    if (button) acknowledge(button);
    if (event.target.closest("[data-test-sound]")) audio?.resume().then(ring);
    if (event.target.closest("[data-hush]")) sessionStorage.setItem("hushed-until", Date.now() + HUSH_MS);
  });

  function tick() {
    if (!asking && Date.now() - askedAt >= POLL_MS - 100) poll();
    // A phone whose screen sleeps shows nothing. Browsers offer this only over TLS.
    if (isBoard && !document.hidden && !tick.awake) {
      tick.awake = navigator.wakeLock?.request("screen").then((lock) => (lock.onrelease = () => (tick.awake = null)), () => {});
    }
    show();
  }
  new Worker(document.currentScript.dataset.ticker).onmessage = tick;
  // Should the worker not load, the page's own timer still serves.
  setInterval(tick, 1000);
  if (isBoard) acknowledgeAfterLogin();
  tick();
})();
