// @ts-check
// Progressive enhancement: every page works without this file.

const DEBOUNCE_MS = 150;

/**
 * Fetches a page and returns its `#results` element, if any.
 * @param {URL | string} url
 * @param {AbortSignal} signal
 */
async function fetchResults(url, signal) {
  const response = await fetch(url, { signal });
  return new DOMParser().parseFromString(await response.text(), "text/html").getElementById("results");
}

/**
 * Replaces the results as the search changes, and keeps the URL in sync.
 * @param {HTMLFormElement} form
 */
function searchAsYouType(form) {
  let request = new AbortController();
  let timer = 0;

  async function search() {
    request = new AbortController();
    const url = new URL(form.getAttribute("action") ?? "", location.href);
    new FormData(form).forEach((value, name) => value && url.searchParams.set(name, String(value)));
    try {
      const results = await fetchResults(url, request.signal);
      // Signed out or rejected: load the full page, which shows the error.
      if (!results) return location.assign(url);
      document.getElementById("results")?.replaceWith(results);
      history.replaceState(null, "", url);
      form.querySelector("[role=status]")?.replaceChildren(`${results.querySelectorAll("tbody tr, .hits > a").length} shown`);
    } catch (error) {
      if (!(error instanceof DOMException && error.name === "AbortError")) location.assign(url);
    }
  }

  form.addEventListener("input", () => {
    request.abort();
    clearTimeout(timer);
    timer = setTimeout(search, DEBOUNCE_MS);
  });
}

/**
 * Opens the search dialog from the sidebar link or Ctrl+K. Enter opens the first result, and the
 * arrow keys move between results.
 * @param {HTMLDialogElement} dialog
 */
function setUpSearchDialog(dialog) {
  const [input, hits] = [dialog.querySelector("input"), dialog.querySelector(".hits")];
  const link = document.querySelector("[data-jump]");
  if (!input || !hits || !link) return;
  let request = new AbortController();
  let pendingSearch = Promise.resolve();

  const search = () => {
    request.abort();
    request = new AbortController();
    pendingSearch = fetchResults(`/search?${new URLSearchParams({ q: input.value })}`, request.signal).then(
      (results) => {
        hits.replaceChildren(...(results?.children ?? []));
        dialog.querySelector("[role=status]")?.replaceChildren(`${hits.querySelectorAll("a").length} found`);
      },
      // With no results, Enter opens the search page, which shows the error.
      (error) => void (error.name === "AbortError" || hits.replaceChildren()),
    );
  };
  /** @param {Event} event */
  const open = (event) => {
    event.preventDefault();
    dialog.showModal();
    input.select();
    search();
  };

  link.querySelector("kbd")?.append(navigator.userAgent.includes("Mac") ? "⌘K" : "Ctrl K");
  link.addEventListener("click", open);
  document.addEventListener("keydown", (event) => {
    if (event.key === "k" && (event.ctrlKey || event.metaKey)) open(event);
  });
  input.addEventListener("input", search);
  input.form?.addEventListener("submit", async (event) => {
    event.preventDefault();
    await pendingSearch;
    const first = hits.querySelector("a");
    if (first) first.click();
    else input.form?.submit();
  });
  dialog.addEventListener("keydown", (event) => {
    const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (!step) return;
    event.preventDefault();
    const focusable = [input, ...hits.querySelectorAll("a")];
    const index = focusable.findIndex((element) => element === document.activeElement);
    focusable.at((index + step) % focusable.length)?.focus();
  });
}

/**
 * Previews the selected image before upload.
 * @param {HTMLFormElement} form
 */
function previewLogo(form) {
  /** @type {HTMLInputElement | null} */
  const input = form.querySelector("input[type=file]");
  const saved = form.querySelector(".logo");
  if (!input || !saved) return;
  const preview = Object.assign(new Image(), { className: "logo large", alt: "Preview, not yet uploaded" });
  preview.addEventListener("load", () => saved.replaceWith(preview));
  preview.addEventListener("error", () => preview.replaceWith(saved));

  const show = () => {
    const file = input.files?.[0];
    URL.revokeObjectURL(preview.src);
    if (file) preview.src = URL.createObjectURL(file);
    else preview.replaceWith(saved);
    form.querySelector("button")?.classList.toggle("primary", Boolean(file));
  };

  input.addEventListener("change", show);
}

/**
 * Turns the area around a file input into a drop zone.
 * @param {Element} zone
 */
function acceptDrops(zone) {
  const input = zone.querySelector("input[type=file]");
  zone.addEventListener("dragover", (event) => {
    event.preventDefault();
    zone.classList.add("dragging");
  });
  zone.addEventListener("dragleave", () => zone.classList.remove("dragging"));
  zone.addEventListener("drop", (event) => {
    event.preventDefault();
    zone.classList.remove("dragging");
    const files = event instanceof DragEvent ? event.dataTransfer?.files : undefined;
    if (files?.length !== 1 || !(input instanceof HTMLInputElement)) return;
    input.files = files;
    input.dispatchEvent(new Event("change"));
  });
}

/**
 * Shows a busy state on the button while a slow form is submitting.
 * @param {HTMLFormElement} form
 */
function showBusy(form) {
  const button = form.querySelector("button");
  if (!button) return;
  const label = button.textContent;
  form.addEventListener("submit", () => {
    button.textContent = "Working…";
    button.ariaBusy = "true";
  });
  addEventListener("pageshow", () => {
    button.textContent = label;
    button.ariaBusy = null;
  });
}

/** @param {Event} event */
function toggleAllCheckboxes({ target }) {
  if (!(target instanceof HTMLInputElement && "chooseAll" in target.dataset)) return;
  for (const box of target.closest("table")?.querySelectorAll("input") ?? []) {
    if (box.type === "checkbox") box.checked = target.checked;
  }
}

/**
 * Copies the text of the element before the button.
 * @param {HTMLButtonElement} button
 */
function copyOnClick(button) {
  const source = button.previousElementSibling;
  if (!source) return;
  button.hidden = false;
  button.addEventListener("click", async () => {
    try {
      await navigator.clipboard.writeText(source.textContent ?? "");
      button.textContent = "Copied";
    } catch {
      // The Clipboard API isn't available over plain HTTP.
      getSelection()?.selectAllChildren(source);
      button.textContent = document.execCommand("copy") ? "Copied" : "Selected";
    }
    setTimeout(() => (button.textContent = "Copy"), 2000);
  });
}

/** @param {Event} event */
function closeMenus(event) {
  const escaped = event instanceof KeyboardEvent && event.key === "Escape";
  if (event instanceof KeyboardEvent && !escaped) return;
  for (const menu of document.querySelectorAll("details.menu[open]")) {
    const inside = event.target instanceof Node && menu.contains(event.target);
    if (escaped && inside) menu.querySelector("summary")?.focus();
    if (escaped || !inside) menu.removeAttribute("open");
  }
}

for (const form of document.forms) {
  if ("search" in form.dataset) searchAsYouType(form);
  if ("logoUpload" in form.dataset) previewLogo(form);
  if ("slow" in form.dataset) showBusy(form);
}
document.querySelectorAll("dialog").forEach(setUpSearchDialog);
document.querySelectorAll("[data-drop]").forEach(acceptDrops);
document.addEventListener("change", toggleAllCheckboxes);
for (const button of document.querySelectorAll("button")) {
  if ("copy" in button.dataset) copyOnClick(button);
}
for (const type of ["click", "focusin", "keydown"]) document.addEventListener(type, closeMenus);
