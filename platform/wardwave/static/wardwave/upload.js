// Drag and drop, and progress, for the upload form. Without this script it is a plain form.
(() => {
  const form = document.querySelector("[data-upload]");
  const input = form.querySelector("input[type=file]");
  const zone = form.querySelector(".dropzone");
  const problem = form.querySelector("[data-problem]");
  const sending = form.querySelector("[data-sending]");
  const submit = form.querySelector("button.primary");
  let files = [];

  const size = (bytes) => (bytes < 1e6 ? `${Math.ceil(bytes / 1e3)} kB` : `${(bytes / 1e6).toFixed(1)} MB`);
  const same = (one, other) => one.name === other.name && one.size === other.size;

  function choose(chosen) {
    files = chosen.filter((file, index) => chosen.findIndex((other) => same(file, other)) === index);
    const transfer = new DataTransfer();
    files.forEach((file) => transfer.items.add(file));
    input.files = transfer.files;
    form.querySelector("[data-chosen]").replaceChildren(...files.map(row));
  }

  function row(file) {
    const remove = Object.assign(document.createElement("button"), {
      type: "button",
      className: "button small",
      textContent: "Remove",
      ariaLabel: `Remove ${file.name}`,
      onclick: () => choose(files.filter((other) => other !== file)),
    });
    const item = document.createElement("li");
    item.append(`${file.name} (${size(file.size)})`, remove);
    return item;
  }

  function busy(isBusy, message = "") {
    sending.hidden = !isBusy;
    submit.disabled = isBusy;
    problem.hidden = !message;
    problem.textContent = message;
  }

  input.addEventListener("change", () => choose([...files, ...input.files]));
  // Anywhere on the page: a near miss would otherwise make the browser open the file.
  document.addEventListener("dragover", (event) => {
    event.preventDefault();
    zone.classList.add("over");
  });
  document.addEventListener("dragleave", () => zone.classList.remove("over"));
  document.addEventListener("drop", (event) => {
    event.preventDefault();
    zone.classList.remove("over");
    choose([...files, ...event.dataTransfer.files]);
  });

  form.addEventListener("submit", (event) => {
    event.preventDefault();
    const request = new XMLHttpRequest();
    request.open("POST", location.pathname);
    request.setRequestHeader("Accept", "application/json");
    request.responseType = "json";
    request.upload.onprogress = ({ loaded, total }) => {
      sending.querySelector("progress").value = loaded / total;
      sending.querySelector("p").textContent = loaded < total ? `Sent ${size(loaded)} of ${size(total)}` : "Storing…";
    };
    request.onload = () => {
      if (request.response?.url) location.assign(request.response.url);
      else busy(false, request.response?.detail ?? "The upload was not stored. Reload the page and try again.");
    };
    request.onerror = () => busy(false, "The connection was lost. Try again: nothing is stored twice.");
    busy(true);
    request.send(new FormData(form));
  });
})();
