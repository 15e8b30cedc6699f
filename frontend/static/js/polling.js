// A page that has stopped hearing from the server must not look like a quiet one.
"use strict";

document.addEventListener("htmx:afterRequest", ({ detail }) => {
  const warning = detail.elt.querySelector("[data-out-of-touch]");
  if (warning) warning.hidden = Boolean(detail.successful);
});

// Being signed out must not reload the page under someone who is typing.
document.addEventListener("htmx:beforeOnLoad", (event) => {
  const { elt, xhr } = event.detail;
  if (xhr.status === 401 && elt.matches("[data-polled]")) {
    event.preventDefault();
    elt.querySelector("[data-out-of-touch]").hidden = false;
  }
});
