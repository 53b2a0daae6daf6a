// Reorders a list by pointer, by touch or with the arrow keys.

import { api, refresh } from "./api.js";
import { announce, on } from "./dom.js";
import { complain } from "./toasts.js";

const orderOf = (list) => [...list.children].map((item) => item.dataset.id);
let saving = Promise.resolve();

function save(list) {
  const ids = orderOf(list);
  saving = saving
    .then(() => api("POST", list.dataset.reorder, { ids }))
    .catch((error) => {
      complain(error);
      return refresh();
    });
}

/** Moves the neighbour instead of the item, which so keeps the focus and the pointer. */
function step(item, isUp) {
  const neighbour = isUp ? item.previousElementSibling : item.nextElementSibling;
  if (neighbour) item[isUp ? "after" : "before"](neighbour);
  return neighbour;
}

function middleOf(element) {
  const box = element?.getBoundingClientRect();
  return box ? box.top + box.height / 2 : NaN;
}

on("keydown", "[data-reorder] .handle", (handle, event) => {
  if (event.key !== "ArrowUp" && event.key !== "ArrowDown") return;
  event.preventDefault();
  const item = handle.closest("li");
  if (!step(item, event.key === "ArrowUp")) return;
  const order = orderOf(item.parentElement);
  announce(`Now ${order.indexOf(item.dataset.id) + 1} of ${order.length}.`);
  item.scrollIntoView({ block: "nearest" });
  save(item.parentElement);
});

on("pointerdown", "[data-reorder] .handle", (handle, event) => {
  const item = handle.closest("li");
  const before = orderOf(item.parentElement).join();
  item.classList.add("dragged");
  handle.setPointerCapture(event.pointerId);
  handle.onpointermove = ({ clientY }) => {
    while (clientY < middleOf(item.previousElementSibling)) step(item, true);
    while (clientY > middleOf(item.nextElementSibling)) step(item, false);
    item.scrollIntoView({ block: "nearest" });
  };
  handle.onpointerup = handle.onpointercancel = () => {
    handle.onpointermove = handle.onpointerup = handle.onpointercancel = null;
    item.classList.remove("dragged");
    if (orderOf(item.parentElement).join() !== before) save(item.parentElement);
  };
});
