// Keeps the thread up to date, and its end in view.

import { api } from "./api.js";
import { announce, byId, create, morph, on, parse } from "./dom.js";
import { follow } from "./live.js";
import { complain } from "./toasts.js";

const NEAR_PX = 60;

if (byId("chat")) start(byId("chat").dataset.id, byId("scroller"), byId("thread"));

function start(chatId, scroller, thread) {
  const belowView = () => scroller.scrollHeight - scroller.scrollTop - scroller.clientHeight;
  let isFollowing = true;
  let lastTop = 0;
  let fromEnd = 0;

  function keepEnd() {
    if (isFollowing) scroller.scrollTop = scroller.scrollHeight;
    byId("to-end").hidden = belowView() < NEAR_PX;
  }

  function goToEnd() {
    isFollowing = true;
    keepEnd();
  }

  function stop() {
    const run = thread.dataset.run;
    if (run) api("POST", `/api/v1/chats/${chatId}/runs/${run}/cancel`).catch(complain);
  }

  scroller.addEventListener("scroll", () => {
    if (scroller.scrollTop < lastTop && belowView() > 1) isFollowing = false;
    else if (belowView() < NEAR_PX) isFollowing = true;
    lastTop = scroller.scrollTop;
    byId("to-end").hidden = isFollowing || belowView() < NEAR_PX;
  });
  const sizes = new ResizeObserver(keepEnd);
  sizes.observe(thread);
  sizes.observe(scroller);
  keepEnd();

  on("click", "#thread:not([data-run]) summary", () => (isFollowing = false));
  on("click", "#to-end", goToEnd);
  on("submit", ".composer", goToEnd);
  on("click", "#stop", () => {
    stop();
    document.querySelector(".composer textarea").focus();
  });
  on("keydown", ".composer", (_, event) => {
    if (event.key === "Escape" && !event.isComposing && !event.defaultPrevented) stop();
  });

  // Earlier messages go in above the view, which must not move.
  on("htmx:beforeSwap", "#thread > .more", () => (fromEnd = belowView()));
  on("htmx:afterSwap", "#thread", () => {
    scroller.scrollTop = scroller.scrollHeight - scroller.clientHeight - fromEnd;
  });

  follow(`/chats/${chatId}/live`, {
    thread(html) {
      const wasRunning = thread.dataset.run;
      morph(thread, withEarlier(thread, parse(html).firstElementChild));
      if (!wasRunning && thread.dataset.run) isFollowing = true;
      keepEnd();
      announce(news(thread, wasRunning));
    },
    draft(html) {
      if (byId("draft")) morph(byId("draft"), html, "innerHTML");
    },
    gone: () => location.assign("/chats"),
  });
}

/** The server sends the last stretch. What was loaded above stays, if it still leads there. */
function withEarlier(shown, fresh) {
  const parent = fresh.querySelector("article")?.dataset.parent;
  const children = [...shown.children];
  const end = children.findIndex((child) => parent && child.dataset.last === parent);
  if (end < 0) return fresh;
  const placeholders = children.slice(0, end + 1).map(({ tagName, id }) => {
    const placeholder = create(tagName, { id });
    placeholder.dataset.keep = "";
    return placeholder;
  });
  fresh.querySelector(":scope > .more").replaceWith(...placeholders);
  return fresh;
}

function news(thread, wasRunning) {
  if (thread.querySelector(".approval")) return "A tool call waits for your approval.";
  if (!wasRunning || thread.dataset.run) return "";
  const said = thread.lastElementChild.querySelectorAll(".notice, .said > .prose");
  return [...said].at(-1)?.textContent ?? "";
}
