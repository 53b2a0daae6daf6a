// Lets htmx talk to the JSON API. On a form or a button with hx-post, hx-patch or hx-delete:
//
// data-json     fields to send besides the form's
// data-with     on a button, the fields of its form to send
// data-confirm  a question to ask first
// data-follow   an address to POST to afterwards; "{id}" is taken from the answer
// data-then     an address to go to, or "stay", "refresh" or "sheet"; by default the sheet
//               closes and the page is refreshed, unless the answer is HTML to swap in
// data-toast    what to say afterwards
// data-reset    empties the form afterwards

import { HEADERS, UNREACHABLE, api, messageOf, refresh } from "./api.js";
import { byId } from "./dom.js";
import { bodyOf, markSaved } from "./json.js";
import { ask, closeSheet, openSheet, reloadSheet } from "./sheet.js";
import { complain, toast } from "./toasts.js";

htmx.defineExtension("api", {
  encodeParameters(xhr, _, element) {
    return JSON.stringify(bodyOf(element));
  },
});

const listen = (name, handle) =>
  document.addEventListener(`htmx:${name}`, (event) => handle(event.detail, event));

function report(element, message) {
  const line = element.closest("form")?.querySelector(".form-error");
  if (line?.isConnected) line.textContent = message;
  else if (message) complain({ message });
}

const fill = (template, answer) =>
  template.replace(/{([\w.]+)}/g, (_, path) => path.split(".").reduce((at, key) => at[key], answer));

listen("confirm", async ({ elt, verb, issueRequest }, event) => {
  if (verb === "get") return;
  // A second click must not send it twice.
  if (elt.matches(".htmx-request:not([hx-sync])")) return event.preventDefault();
  try {
    bodyOf(elt);
  } catch (error) {
    event.preventDefault();
    return report(elt, error.message);
  }
  if (!elt.dataset.confirm) return;
  event.preventDefault();
  if (await ask(elt.dataset.confirm, elt.textContent.trim().split(" ")[0])) issueRequest(true);
});

const unanswered = new WeakMap();

/** Sending the same again after a lost answer must not do it twice. */
function idempotencyKey(element, path) {
  const request = path + JSON.stringify(bodyOf(element));
  if (unanswered.get(element)?.request !== request) {
    const key = crypto.getRandomValues(new Uint32Array(4)).join("-");
    unanswered.set(element, { request, key });
  }
  return unanswered.get(element).key;
}

listen("configRequest", ({ elt, headers, path, verb }) => {
  if (verb !== "get") Object.assign(headers, HEADERS, { "Content-Type": "application/json" });
  if (verb === "post") headers["Idempotency-Key"] = idempotencyKey(elt, path);
});

listen("beforeRequest", ({ elt, target, xhr, requestConfig }) => {
  report(elt, "");
  if (target.id === "sheet-body") openSheet(requestConfig.path);
  // The element may have left the page by then, and htmx's own events with it.
  const settings = { ...elt.dataset };
  const sent = [...elt.querySelectorAll("textarea")].map((field) => [field, field.value]);
  xhr.addEventListener("error", () => fail(elt, target, UNREACHABLE));
  xhr.addEventListener("load", () => {
    if (xhr.status >= 400) fail(elt, target, messageOf(xhr.status, xhr.responseText));
    else if (requestConfig.verb !== "get") succeed(elt, settings, xhr, sent);
  });
});

const isHtml = (xhr) => xhr.getResponseHeader("Content-Type")?.startsWith("text/html");

listen("beforeSwap", (detail) => {
  if (!isHtml(detail.xhr)) detail.shouldSwap = false;
});

listen("afterSwap", ({ target }) => {
  if (target.id !== "sheet-body" || target.contains(document.activeElement)) return;
  byId("sheet").querySelector(".sheet-close button").focus();
});

function fail(element, target, message) {
  if (target.id === "sheet-body" && target.querySelector(".loading")) closeSheet();
  report(element, message);
}

async function succeed(element, settings, xhr, sent) {
  unanswered.delete(element);
  const answer = isHtml(xhr) || !xhr.responseText ? null : JSON.parse(xhr.responseText);
  const then = settings.then ?? (isHtml(xhr) ? "stay" : "close");
  if (element.matches("form") && !(isHtml(xhr) && then === "stay")) markSaved(element);
  if ("reset" in settings) empty(element, sent);
  if (settings.follow) await api("POST", fill(settings.follow, answer)).catch(complain);
  if (then.startsWith("/")) return location.assign(fill(then, answer));
  if (then === "sheet") return reloadSheet();
  if (then === "close" && !hasOtherChanges(element)) closeSheet();
  if (then !== "stay") await refresh();
  if (settings.toast) toast(settings.toast);
}

function hasOtherChanges(element) {
  const unsaved = [...document.querySelectorAll("#sheet form[data-dirty]")];
  return unsaved.some((form) => !form.contains(element));
}

/** What was typed while the request was under way stays. */
function empty(form, sent) {
  if (!sent.length) form.reset();
  for (const [field, text] of sent) {
    if (field.value.startsWith(text)) field.value = field.value.slice(text.length);
    field.dispatchEvent(new Event("input", { bubbles: true }));
  }
}
