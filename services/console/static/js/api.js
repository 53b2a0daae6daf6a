// Requests that a script makes by itself, and bringing the page up to date after one.

import { byId, morph } from "./dom.js";

export const UNREACHABLE = "The server cannot be reached. Nothing that you typed is lost.";

export const HEADERS = {
  "X-CSRF-Token": document.querySelector("meta[name=csrf-token]").content,
  Prefer: "respond-async",
};

export function messageOf(status, text) {
  if (status === 401 && location.pathname !== "/sign-in") {
    return "You are signed out. Reload the page to sign in.";
  }
  try {
    return JSON.parse(text).error.message;
  } catch {
    return `The server answered with status ${status}.`;
  }
}

/** `body` is a file, or a value to send as JSON. Throws an error that is fit to show. */
export async function api(method, url, body) {
  const isJson = body !== undefined && !(body instanceof Blob);
  const options = { method, headers: HEADERS, body: isJson ? JSON.stringify(body) : body };
  const response = await fetch(url, options).catch(() => {
    throw new Error(UNREACHABLE);
  });
  const text = await response.text();
  if (!response.ok) throw new Error(messageOf(response.status, text));
  return text ? JSON.parse(text) : null;
}

let refreshing = null;
let isWanted = false;

/** Loads the page again in place. Calls during a load share the next one. */
export function refresh() {
  isWanted = true;
  return (refreshing ??= loadWhileWanted().finally(() => (refreshing = null)));
}

async function loadWhileWanted() {
  while (isWanted) {
    isWanted = false;
    const response = await fetch(location.href).catch(() => null);
    if (response?.redirected) return location.assign(response.url);
    if (!response?.ok) continue;
    const page = new DOMParser().parseFromString(await response.text(), "text/html");
    document.title = page.title;
    morph(byId("frame"), page.getElementById("frame"));
    document.dispatchEvent(new Event("refreshed"));
  }
}
