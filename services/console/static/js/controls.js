// The keyboard, menus, copying, drafts and the theme.

import { byId, create, on } from "./dom.js";
import { toast } from "./toasts.js";

const hasKeyboard = matchMedia("(pointer: fine)").matches;
const mainField = () => document.querySelector("[data-focus]");

on("keydown", "form :is(textarea, input)", (field, event) => {
  if (event.key !== "Enter" || event.isComposing || event.shiftKey) return;
  const sendsOnEnter = hasKeyboard && "composer" in field.form.dataset;
  if (!(sendsOnEnter || event.ctrlKey || event.metaKey)) return;
  event.preventDefault();
  // The chat hides its button while a reply is under way.
  if (field.form.querySelector(".send")?.offsetParent !== null) field.form.requestSubmit();
});

document.addEventListener("keydown", (event) => {
  const menu = document.querySelector(".menu[open]");
  if (event.key === "Escape" && menu) {
    event.preventDefault();
    menu.open = false;
    menu.querySelector("summary").focus();
  } else if (event.key === "/" && mainField() && !event.target.matches("input, textarea, select")) {
    event.preventDefault();
    mainField().focus();
  }
});

// Ahead of the item's own handler, so that a dialog gives the focus back to something visible.
document.addEventListener(
  "click",
  ({ target }) => {
    const summary = document.querySelector(".menu[open] > summary");
    if (!summary || summary.contains(target)) return;
    if (summary.parentElement.contains(target)) summary.focus();
    summary.parentElement.open = false;
  },
  true,
);

// A field that is wrong has to be seen to be mended.
document.addEventListener(
  "invalid",
  ({ target }) => target.closest("details")?.setAttribute("open", ""),
  true,
);

on("click", "[data-copy]", async (button) => {
  const text = button.closest(".code")?.querySelector("code").textContent ?? button.dataset.copy;
  await copy(("asLink" in button.dataset ? location.origin : "") + text, button);
  toast("Copied.");
});

async function copy(text, button) {
  if (navigator.clipboard) return navigator.clipboard.writeText(text);
  // Browsers keep that interface from pages on plain HTTP.
  const field = create("textarea", { value: text, className: "unseen" });
  button.after(field);
  field.select();
  document.execCommand("copy");
  field.remove();
  button.focus();
}

on("click", "[data-fill]", (button) => {
  const fields = button.form.elements;
  for (const [name, value] of Object.entries(JSON.parse(button.dataset.fill))) {
    fields[name].value = value;
  }
  fields.apiKey.focus();
});

// A model's name means nothing to another connection.
on("change", "[name=llmConnectionId]", ({ form }) => {
  form.elements.model.value = "";
  form.elements.model.dispatchEvent(new Event("input", { bubbles: true }));
  byId("chat-models").replaceChildren();
});

// A server with one model leaves nothing to choose.
on("htmx:afterSwap", "#trial", (trial) => {
  const field = document.querySelector("[list=models]");
  const options = trial.querySelectorAll("option");
  if (!field || field.value || options.length !== 1) return;
  field.value = options[0].value;
  field.dispatchEvent(new Event("input", { bubbles: true }));
});

addEventListener("beforeunload", (event) => {
  if (document.querySelector("form[data-guarded][data-dirty]")) event.preventDefault();
});

const composer = document.querySelector(".composer[data-reset] textarea");
if (composer) {
  const key = `draft ${location.pathname}`;
  composer.value ||= sessionStorage.getItem(key) ?? "";
  if (composer.value) composer.form.dataset.dirty = "";
  composer.addEventListener("input", () => sessionStorage.setItem(key, composer.value));
}
if (hasKeyboard) document.querySelector(".composer textarea")?.focus({ preventScroll: true });

const theme = document.querySelector("[data-theme-choice]");
if (theme) {
  theme.value = JSON.stringify(document.documentElement.dataset.theme);
  theme.addEventListener("change", () => {
    document.documentElement.dataset.theme = JSON.parse(theme.value);
    localStorage.setItem("theme", JSON.parse(theme.value));
  });
}

matchMedia("(min-width: 52rem)").addEventListener("change", () => byId("sidebar")?.hidePopover());
