// Reads a form as the JSON that the API takes.
//
// name           a field; "a.b" nests, and "a[]" collects the values that are not blank
// data-key       nests under a key that may hold any characters
// data-type      number, json, lines, list (with commas) or pairs (NAME=value); else text
// data-optional  left out when blank
// data-original  the JSON to send unless the field has been touched
// data-always    sent by a PATCH even if untouched, as required fields are
// data-else      the list that collects this box's value when it is not ticked

import { on } from "./dom.js";

const ALWAYS = "[data-always], [required]:not([name*='.'])";
const touched = new WeakSet();

on("input", "form [name]", (field) => {
  touched.add(field);
  field.form.dataset.dirty = "";
});

export function markSaved(form) {
  delete form.dataset.dirty;
  for (const field of fieldsOf(form)) touched.delete(field);
}

const split = (text, separator) =>
  text.split(separator).map((part) => part.trim()).filter(Boolean);

const READERS = {
  number: (text) => (text ? Number(text) : null),
  json: (text) => (text.trim() ? JSON.parse(text) : null),
  lines: (text) => split(text, "\n"),
  list: (text) => split(text, /[,，]/),
  pairs: (text) => Object.fromEntries(split(text, "\n").map(pairIn)),
};

function pairIn(line) {
  const found = line.match(/^([^=:]+?)\s*[=:]\s*(.*)$/);
  if (!found) throw new Error("each line needs the form NAME=value");
  return found.slice(1);
}

function valueOf(field) {
  const { type, original } = field.dataset;
  // As raw JSON, so that a long number keeps every digit.
  if (original && !touched.has(field)) {
    return /^-?\d/.test(original) && JSON.rawJSON ? JSON.rawJSON(original) : JSON.parse(original);
  }
  if (field.type === "checkbox") return field.checked;
  try {
    return type ? READERS[type](field.value) : field.value;
  } catch (error) {
    throw new Error(`${field.labels[0].firstChild.textContent}: ${error.message}.`);
  }
}

const fieldsOf = (form) => [...form.querySelectorAll("[name]:enabled")];
const rootOf = (field) => field.name.split(/[.[]/)[0];

function put(body, field) {
  if (field.name.endsWith("[]")) {
    const isTicked = field.type !== "checkbox" || field.checked;
    const list = (body[isTicked ? rootOf(field) : field.dataset.else] ??= []);
    if (field.value.trim()) list.push(field.value);
    return;
  }
  const value = valueOf(field);
  const isAsGiven = field.dataset.original && !touched.has(field);
  const [outer, inner = field.dataset.key] = field.name.split(".");
  const holder = inner === undefined ? body : (body[outer] ??= Object.create(null));
  if ("optional" in field.dataset && !isAsGiven && (value === "" || value === null)) return;
  holder[inner ?? outer] = value;
}

/** A PATCH, or a form with data-changes-only, leaves alone what the user left alone. */
export function bodyOf(element) {
  const body = JSON.parse(element.dataset.json ?? "{}");
  const form = element.closest("form");
  if (!form) return body;
  const fields = fieldsOf(form);
  let wanted = element === form ? fields.map(rootOf) : (element.dataset.with?.split(" ") ?? []);
  if (element === form && form.matches("[hx-patch], [data-changes-only]")) {
    wanted = fields.filter((field) => touched.has(field) || field.matches(ALWAYS)).map(rootOf);
  }
  for (const field of fields) if (wanted.includes(rootOf(field))) put(body, field);
  return body;
}
