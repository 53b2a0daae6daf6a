import { byId, create } from "./dom.js";

const BRIEF_MS = 3500;

/** A plain toast goes by itself. One with a tone, a link or details waits to be dismissed. */
export function toast(text, { tone = "", link, details = [] } = {}) {
  const item = create("div", { className: `toast ${tone}` });
  const words = create("div", { className: "grow" }, text);
  words.append(...details.map((detail) => create("small", {}, detail)));
  item.append(words);
  if (link) item.append(create("a", { href: link }, "Open"));
  if (tone === "bad" || link || details.length) {
    const dismiss = { className: "quiet small", onclick: () => item.remove() };
    item.append(create("button", dismiss, "Dismiss"));
  } else if (!tone) {
    setTimeout(() => item.remove(), BRIEF_MS);
  }
  const toasts = byId("toasts");
  toasts.append(item);
  // Showing it anew puts it above a dialog that has opened since.
  toasts.hidePopover();
  toasts.showPopover();
  return item;
}

export const complain = (error) => toast(error.message, { tone: "bad" });
