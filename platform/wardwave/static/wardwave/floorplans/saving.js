// Saves a draft as a new revision, and guards against losing it or somebody else's.
import { find } from "./panel.js";
import { toGeojson } from "./plan.js";

const messages = (answer) => (typeof answer === "string" ? [answer] : Object.values(answer).flatMap(messages));

// `page` has the plan's url, the number of the revision that was opened, and that of the newest.
export function connectSaving(draft, page, isSketching) {
  let { newest } = page;
  let [busy, isOlder] = [false, page.revision !== newest];

  function showState() {
    const unsaved = draft.isDirty || isOlder;
    find("save").disabled = busy || !unsaved;
    find("state").textContent = busy ? "Saving…" : draft.isDirty ? "Unsaved changes" : isOlder ? `Revision ${page.revision}` : `Saved as revision ${newest}`;
  }

  function complain(text, isConflict = false) {
    find("problem").hidden = !text;
    find("problem").firstElementChild.textContent = text;
    find("conflict").hidden = !isConflict;
  }

  async function send(overrule) {
    const { plan } = draft;
    const body = JSON.stringify({
      geojson: toGeojson(plan),
      coordinates: "metres",
      north_deg: plan.north,
      picture: plan.picture,
      // The picture's file comes from the revision that was opened.
      from_revision: page.revision,
      base_revision: overrule ? undefined : newest,
    });
    const headers = { "Content-Type": "application/json", "X-CSRFToken": csrfToken() };
    const response = await fetch(page.url, { method: "PATCH", headers, body });
    return [response.status, await response.json()];
  }

  // Logging in again in another tab changes the token.
  const csrfToken = () => /(?:^|; )[\w-]*csrf\w*=(\w+)/.exec(document.cookie)?.[1] ?? document.querySelector("[data-editor]").dataset.csrf;

  async function save(overrule = false) {
    if (busy) return;
    const { text } = draft;
    busy = true;
    showState();
    const [status, answer] = await send(overrule).catch(() => [0, "The server did not answer. Your drawing is still here; try again."]);
    busy = false;
    if (status === 200) {
      [draft.saved, newest, isOlder] = [text, answer.revision, false];
      document.querySelector("[data-older]")?.remove();
      document.body.dispatchEvent(new Event("plansaved"));
      complain("");
    } else {
      const said = status === 401 ? "You are logged out. Log in again in another tab, then save here." : messages(answer).join(" ");
      const faulty = /^Feature (\d+)/.exec(said);
      if (faulty) draft.select(faulty[1] - 1);
      complain(`Not saved. ${said}${faulty ? " It is selected." : ""}`, status === 409);
    }
    showState();
  }

  find("save").onclick = () => save();
  find("overrule").onclick = () => save(true);
  addEventListener("beforeunload", (event) => (draft.isDirty || isSketching()) && event.preventDefault());
  return { save, showState };
}
