// Conveniences only: every page works without this file.
"use strict";

// Files dropped anywhere on a drop zone go to its input.
for (const zone of document.querySelectorAll(".drop")) {
  const input = zone.querySelector("input");
  zone.addEventListener("dragover", (event) => {
    event.preventDefault();
    zone.classList.add("over");
  });
  zone.addEventListener("dragleave", () => zone.classList.remove("over"));
  zone.addEventListener("drop", (event) => {
    event.preventDefault();
    zone.classList.remove("over");
    input.files = event.dataTransfer.files;
  });
}

// Empty fields stay out of the URL, which people copy and send.
for (const form of document.querySelectorAll("form[method=get]")) {
  form.addEventListener("formdata", ({ formData }) => {
    for (const name of new Set(formData.keys())) {
      if (formData.getAll(name).every((value) => value === "")) formData.delete(name);
    }
  });
}

// Choosing with the pointer is enough. From the keyboard, a list changes at every arrow, so the button stays.
for (const button of document.querySelectorAll("[data-on-change]")) {
  const list = document.getElementById(button.dataset.onChange);
  let byKeyboard = false;
  list.addEventListener("keydown", () => (byKeyboard = true));
  list.addEventListener("pointerdown", () => (byKeyboard = false));
  list.addEventListener("change", () => byKeyboard || button.form.requestSubmit());
}

document.querySelector("[aria-invalid]")?.focus();
