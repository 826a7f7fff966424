// Loaded before the page is drawn, so that a night shift gets no white flash.
(() => {
  const system = matchMedia("(prefers-color-scheme: dark)");
  const apply = (theme) => {
    document.documentElement.dataset.theme = theme;
    document.dispatchEvent(new Event("themechange"));
  };
  const preferred = () => localStorage.getItem("theme") ?? (system.matches ? "dark" : "light");

  apply(preferred());
  system.addEventListener("change", () => apply(preferred()));
  addEventListener("beforeprint", () => apply("light"));
  addEventListener("afterprint", () => apply(preferred()));
  document.addEventListener("click", (event) => {
    if (!event.target.closest("[data-toggle-theme]")) return;
    localStorage.setItem("theme", preferred() === "dark" ? "light" : "dark");
    apply(preferred());
  });
})();
