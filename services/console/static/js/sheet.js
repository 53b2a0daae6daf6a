// The sheet at the side of the page, and the dialog that asks before a loss.

import { byId, create, on } from "./dom.js";

let address = null;

export function openSheet(url) {
  address = url;
  if (byId("sheet").open) return;
  const spinner = create("span", { className: "spinner" });
  byId("sheet-body").replaceChildren(
    create("p", { id: "sheet-title", className: "loading" }, spinner, "Loading…"),
  );
  byId("sheet").showModal();
}

export const closeSheet = () => byId("sheet")?.close();
export const reloadSheet = () => htmx.ajax("GET", address, "#sheet-body");

export function ask(question, answer) {
  const dialog = byId("question");
  byId("question-text").textContent = question;
  dialog.querySelector("[value=yes]").textContent = answer;
  dialog.returnValue = "";
  dialog.showModal();
  return new Promise((resolve) => {
    dialog.addEventListener("close", () => resolve(dialog.returnValue === "yes"), { once: true });
  });
}

async function leave(event) {
  event.preventDefault();
  const isDirty = byId("sheet").querySelector("form[data-dirty]");
  if (!isDirty || (await ask("Close without saving your changes?", "Close"))) closeSheet();
}

byId("sheet")?.addEventListener("cancel", leave);
on("submit", ".sheet-close", (_, event) => leave(event));
on("mousedown", "#sheet", (sheet, event) => {
  if (event.clientX < sheet.getBoundingClientRect().left && event.target === sheet) leave(event);
});
