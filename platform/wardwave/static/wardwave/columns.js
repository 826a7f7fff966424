// Offers only the units that suit what a column holds. Without this script the server says which do.
(() => {
  const source = document.getElementById("units");
  const unitsOf = source ? JSON.parse(source.textContent) : {};
  for (const row of document.querySelectorAll("[data-column]")) {
    const [target, unit] = row.querySelectorAll("select");
    const options = [...unit.options];
    const narrow = () => {
      const suitable = unitsOf[target.value] ?? [];
      const chosen = unit.value;
      unit.replaceChildren(...options.filter(({ value }) => !value || suitable.includes(value)));
      unit.value = suitable.includes(chosen) ? chosen : "";
      unit.disabled = row.querySelector("input").disabled = !suitable.length;
    };
    target.addEventListener("change", narrow);
    narrow();
  }
})();
