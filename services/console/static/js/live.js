// Server-sent events. An element with data-live gets new content, or has the page refreshed.

import { refresh } from "./api.js";
import { morph } from "./dom.js";
import { toast } from "./toasts.js";

const RETRY_MS = 2000;

/** Hidden tabs let go, since a browser has only six connections to a server. */
export function follow(url, handlers) {
  let source, retry, warning;
  const close = () => {
    clearTimeout(retry);
    source?.close();
  };
  const open = () => {
    close();
    if (document.hidden) return;
    source = new EventSource(url);
    source.onopen = () => {
      warning?.remove();
      warning = null;
    };
    source.onerror = () => {
      source.close();
      retry = setTimeout(() => {
        warning ??= toast("Reconnecting…", { tone: "busy" });
        refresh(); // It leads to sign-in if that is what is missing.
        open();
      }, RETRY_MS);
    };
    for (const [name, handle] of Object.entries(handlers)) {
      source.addEventListener(name, (event) => handle(JSON.parse(event.data)));
    }
  };
  document.addEventListener("visibilitychange", open);
  open();
}

for (const element of document.querySelectorAll("[data-live]")) {
  const html = (content) => morph(element, content, "innerHTML");
  follow(element.dataset.live, { html, sync: refresh, item: refresh });
}
