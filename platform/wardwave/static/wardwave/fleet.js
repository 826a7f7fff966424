// A part of a device page that fails to refresh says so, until a refresh replaces it.
for (const name of ["htmx:sendError", "htmx:responseError", "htmx:timeout"]) {
  document.addEventListener(name, ({ target }) => target.matches("[data-fleet-live]") && target.setAttribute("data-lost", ""));
}

// A screen reader hears the placement check's verdict when it changes, and not at every refresh.
document.addEventListener("htmx:afterSettle", () => {
  const announcement = document.getElementById("announcement");
  const verdict = document.querySelector("[data-announce]")?.textContent ?? "The check has ended";
  if (announcement && announcement.textContent !== verdict) announcement.textContent = verdict;
});
