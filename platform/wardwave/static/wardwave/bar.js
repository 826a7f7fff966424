// The bar shows its first item, and the first that rings. A button opens the rest.
(() => {
  const bar = document.querySelector("[data-bar]");
  if (!bar) return;
  const more = bar.querySelector("[data-bar-more]");

  function setOpen(isOpen) {
    bar.classList.toggle("open", isOpen);
    more.setAttribute("aria-expanded", isOpen);
  }

  function arrange() {
    const items = [...bar.querySelectorAll(".bar-item:not([hidden])")];
    const leading = [items[0], items.find((item) => item.matches(".ringing"))];
    for (const item of items) item.classList.toggle("leads", leading.includes(item));
    const rest = items.filter((item) => !leading.includes(item));
    const count = rest.reduce((sum, item) => sum + Number(item.dataset.count ?? 1), 0);
    const ringing = Number(bar.querySelector("[data-ringing]")?.dataset.ringing ?? 0) - 1;
    const briefs = [ringing > 0 && `${ringing} ringing`, ...rest.map((item) => item.dataset.brief)].filter(Boolean);
    const words = `${count} more${briefs.length ? `: ${briefs.join(", ")}` : ""}`;
    if (more.textContent !== words) more.textContent = words;
    more.hidden = !count;
    if (!count) setOpen(false);
  }

  more.addEventListener("click", () => setOpen(!bar.classList.contains("open")));
  bar.addEventListener("keydown", ({ key }) => key === "Escape" && (setOpen(false), more.focus()));
  document.addEventListener("barchange", arrange);
  arrange();
})();
