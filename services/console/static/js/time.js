// <local-time datetime="…"> shows a time in the reader's own zone and language.

function formatFor(time, isExact) {
  const now = new Date();
  if (isExact) return { timeStyle: "medium" };
  if (time.toDateString() === now.toDateString()) return { timeStyle: "short" };
  if (time.getFullYear() === now.getFullYear()) return { month: "short", day: "numeric" };
  return { dateStyle: "medium" };
}

customElements.define(
  "local-time",
  class extends HTMLElement {
    static observedAttributes = ["datetime"];

    attributeChangedCallback(_name, _old, value) {
      const time = new Date(value);
      const root = this.shadowRoot ?? this.attachShadow({ mode: "open" });
      root.textContent = time.toLocaleString([], formatFor(time, this.hasAttribute("exact")));
    }
  },
);
