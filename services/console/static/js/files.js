// Imports by drop or by the picker, attachments and avatars.

import { api, refresh } from "./api.js";
import { byId, on } from "./dom.js";
import { complain, toast } from "./toasts.js";

const IMPORTED = {
  character: ["a character", (id) => `/characters/${id}`],
  lorebook: ["a lorebook", (id) => `/lorebooks/${id}`],
  chat: ["a chat", (id) => `/chats/${id}`],
  preset: ["a preset", () => "/presets"],
  notes: ["notes", (id) => (id ? `/vault/notes/${id}` : "/vault/library")],
  folder: ["a SillyTavern folder", () => "/characters"],
  settings: ["settings", () => "/personas"],
};
const MAX_WARNINGS = 5;
const MAX_TOASTS = 3;
// Systems differ in what they call these, or call them nothing.
const TEXT_TYPES = { md: "text/markdown", markdown: "text/markdown", txt: "text/plain" };

/** One file after another. A file that is refused does not stop the rest. */
async function forEach(files, doing, handle) {
  let done = 0;
  for (const file of files) {
    const progress = toast(`${doing} ${file.name}…`, { tone: "busy" });
    try {
      await handle(file);
      done += 1;
    } catch (error) {
      complain({ message: `${file.name}: ${error.message}` });
    }
    progress.remove();
  }
  await refresh();
  return done;
}

async function importFiles(files) {
  const { character } = byId("import-files").dataset;
  const done = await forEach(files, "Importing", async (file) => {
    const query = new URLSearchParams({ filename: file.name });
    if (character) query.set("characterId", character);
    const result = await api("POST", `/api/v1/imports?${query}`, file);
    if (files.length <= MAX_TOASTS || result.warnings.length) tell(file, result);
  });
  if (files.length > MAX_TOASTS) toast(`Imported ${done} of ${files.length} files.`);
}

function tell(file, { kind, id, added, warnings }) {
  const [name, address] = IMPORTED[kind];
  const what = kind === "notes" ? `${added} ${added === 1 ? "note" : "notes"}` : name;
  const text = added ? `Imported ${what} from ${file.name}.` : `${file.name} holds nothing new.`;
  const details = warnings.slice(0, MAX_WARNINGS);
  if (warnings.length > MAX_WARNINGS) details.push(`And ${warnings.length - MAX_WARNINGS} more.`);
  toast(text, { link: address(id), details });
}

async function attach(file, itemId) {
  const mimeType = TEXT_TYPES[file.name.split(".").pop().toLowerCase()] ?? file.type;
  const kind = mimeType.startsWith("image/") ? "image" : "file";
  const facts = { filename: file.name, mimeType, sizeBytes: file.size, kind, itemId };
  const { uploadId, presignedPutUrl: url } = await api("POST", "/api/v1/uploads/initiate", facts);
  // Without its host, which behind a proxy may not be the page's own.
  await api("PUT", url.slice(url.lastIndexOf("/api/v1/files/")), file);
  await api("POST", "/api/v1/uploads/complete", { uploadId, itemId });
}

function take(input) {
  const files = [...input.files];
  input.value = "";
  return files;
}

on("click", "[data-import]", () => byId("import-files").click());
on("change", "#import-files", (input) => importFiles(take(input)));
on("change", "[data-attach]", (input) => {
  forEach(take(input), "Attaching", (file) => attach(file, input.dataset.attach));
});
on("change", "[data-avatar]", (input) => {
  api("PUT", input.dataset.avatar, take(input)[0]).then(() => location.reload(), complain);
});

const zone = byId("dropzone");
let isFromPage = false; // Dragging an avatar about is no import.
const holdsFiles = (event) => zone && !isFromPage && event.dataTransfer.types.includes("Files");

document.addEventListener("dragstart", () => (isFromPage = true));
document.addEventListener("dragend", () => (isFromPage = false));
document.addEventListener("dragover", (event) => {
  if (!holdsFiles(event)) return;
  event.preventDefault();
  zone.showPopover();
});
document.addEventListener("dragleave", (event) => event.relatedTarget || zone?.hidePopover());
document.addEventListener("drop", (event) => {
  if (!holdsFiles(event)) return;
  event.preventDefault();
  zone.hidePopover();
  importFiles([...event.dataTransfer.files]);
});
