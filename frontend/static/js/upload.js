// Sends the upload form with a progress bar, and keeps the chosen files if it has to be sent again.
"use strict";

for (const form of document.querySelectorAll("[data-upload]")) {
  const error = form.querySelector("[data-error]");
  const progress = form.querySelector("[data-progress]");

  const show = (sending, message = "") => {
    form.querySelector("button").disabled = sending;
    progress.hidden = !sending;
    error.hidden = !message;
    error.textContent = message;
  };

  form.addEventListener("submit", (event) => {
    event.preventDefault();
    const files = [...form.querySelector('[type="file"]').files];
    if (files.reduce((bytes, file) => bytes + file.size, 0) > Number(form.dataset.maxBytes)) {
      show(false, form.dataset.tooLarge);
      return;
    }
    const request = new XMLHttpRequest();
    request.open("POST", form.action);
    request.setRequestHeader("Accept", "application/json");
    request.responseType = "json";
    request.upload.onprogress = ({ loaded, total }) => {
      if (total) progress.querySelector("progress").value = loaded / total;
    };
    request.onloadend = () => {
      if (request.response?.url) location.assign(request.response.url);
      else if ([200, 401, 403].includes(request.status)) show(false, form.dataset.signedOut);
      else show(false, request.response?.error?.message ?? form.dataset.notSent);
    };
    show(true);
    request.send(new FormData(form));
  });
}
