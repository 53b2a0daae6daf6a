// A sign-in link carries its token after the #, which a browser sends to no server.

import { byId } from "./dom.js";

const form = byId("sign-in");

function useLink() {
  const token = new URLSearchParams(location.hash.slice(1)).get("token");
  if (!token || !form.elements.token) return;
  history.replaceState(null, "", location.pathname + location.search);
  form.elements.token.value = token;
  htmx.process(form);
  form.requestSubmit();
}

if (form) {
  const wanted = new URLSearchParams(location.search).get("next") ?? "";
  if (!wanted) sessionStorage.clear(); // Drafts outlast an expired session, but not signing out.
  if (/^\/\w[\w\-/%?&=+.]*$/.test(wanted)) form.dataset.then = wanted;
  addEventListener("hashchange", useLink);
  useLink();
}
