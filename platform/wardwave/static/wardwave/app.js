// Small behaviours that any page can ask for with a data attribute.
const current = document.querySelector(".sidebar nav [aria-current]");
// On a phone the navigation scrolls sideways.
if (current) current.parentElement.scrollLeft = current.offsetLeft - 100;

// A time zone that is not yet chosen starts as the browser's.
const zones = document.querySelector("[data-own-zone]");
const ownZone = zones && Intl.DateTimeFormat().resolvedOptions().timeZone;
if (zones?.value === "" && [...zones.options].some(({ value }) => value === ownZone)) zones.value = ownZone;

document.addEventListener("click", async (event) => {
  if (event.target.closest("[data-print]")) print();

  const button = event.target.closest("[data-copy]");
  if (!button) return;
  const source = document.getElementById(button.dataset.copy);
  getSelection().selectAllChildren(source);
  try {
    await navigator.clipboard.writeText(source.textContent);
    button.textContent = "Copied";
  } catch {
    // Browsers offer the clipboard only over TLS.
    button.textContent = "Selected: press Ctrl+C";
  }
});
