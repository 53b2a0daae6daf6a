export const byId = (id) => document.getElementById(id);

/** Handles an event for every element that matches, now or later. */
export function on(type, selector, handle) {
  document.addEventListener(type, (event) => {
    const element = event.target.closest?.(selector);
    if (element) handle(element, event);
  });
}

export function create(tag, properties = {}, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

export function parse(html) {
  return create("template", { innerHTML: html }).content;
}

export function announce(text) {
  byId("announcer").textContent = text;
}

const KEPT_ATTRIBUTES = new Set(["open", "popover"]);

/** Makes `target` look like `source`, but keeps the focus, open folds and unsaved typing. */
export function morph(target, source, morphStyle = "outerHTML") {
  Idiomorph.morph(target, source, {
    morphStyle,
    ignoreActiveValue: true,
    callbacks: {
      beforeNodeMorphed: (old, fresh) =>
        !(fresh.matches?.("[data-keep]") || old.matches?.("form[data-dirty]")),
      beforeAttributeUpdated: (name) => !KEPT_ATTRIBUTES.has(name),
    },
  });
  htmx.process(target);
}
