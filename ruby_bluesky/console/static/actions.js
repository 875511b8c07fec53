// Send forms and commands, ask for confirmation, and put each refusal beside its field.

import { keepToken, post } from "./api.js";
import { $, all, make, write } from "./dom.js";

// The second click of a double click must not land on the answer to the first.
const UNCLICKABLE_MS = 400;

/** Values that a form sends beside its fields, by action. */
export const extras = {};

let dismiss = null;
let shadeTimer;

export function valuesOf(form) {
  const values = {};
  for (const field of all("input[name], select[name]", form)) {
    const isUntouched = "mirror" in field.dataset && !field.dataset.edited;
    if (isUntouched || field.closest("[hidden]")) continue;
    if ("list" in field.dataset) (values[field.name] ??= []).push(...(field.checked ? [field.value] : []));
    else values[field.name] = field.type === "checkbox" ? field.checked : field.value;
  }
  return { ...values, ...extras[form.dataset.action]?.() };
}

/** Do an action, with its question if it has one. Tell whether it was done. */
export async function act(name, values = {}, form = null) {
  clearRefusal(document.body); // a refusal of an earlier entry would look like one of this
  try {
    const { question, ticket } = await post(`actions/${name}`, values);
    if (!ticket) return true;
    if (!(await confirm(question))) return false;
    await post("confirm", { ticket });
    return true;
  } catch (refusal) {
    showRefusal(refusal, form);
    return false;
  }
}

export function showRefusal(refusal, form = null) {
  if (!form || form.closest("[hidden]")) {
    write("#refused-text", refusal.message);
    $("#refused").hidden = false;
    return;
  }
  const note = make("p", { className: "refusal", id: `refusal-${form.dataset.action}` }, refusal.message);
  note.setAttribute("role", "alert");
  const field = all("input, select", form).find((each) => each.name === refusal.field);
  const label = field?.closest("label");
  if (label) {
    const row = label.closest(".row, .ticks");
    (row && row !== form ? row : label).after(note);
    label.classList.add("wrong");
    field.setAttribute("aria-invalid", "true");
    field.setAttribute("aria-describedby", note.id);
    field.focus();
  } else {
    form.append(note);
  }
  note.scrollIntoView({ block: "nearest" });
}

function clearRefusal(within) {
  $("#refused").hidden = true;
  if (!within) return;
  all(".refusal", within).forEach((each) => each.remove());
  all(".wrong", within).forEach((each) => each.classList.remove("wrong"));
  all("[aria-invalid]", within).forEach((each) => each.removeAttribute("aria-invalid"));
}

function confirm({ title, lines, button }) {
  dismiss?.(false);
  const focused = document.activeElement;
  const cover = (isCovered) => {
    $("#shade").classList.toggle("dimmed", isCovered);
    $("main").inert = isCovered;
    $("#shade").hidden = false;
    // Unseen, it stays for a moment: a click on the spectrum behind the question would guide the fit.
    clearTimeout(shadeTimer);
    if (!isCovered) shadeTimer = setTimeout(() => ($("#shade").hidden = true), UNCLICKABLE_MS);
  };
  write("#confirm-title", title);
  $("#confirm-lines").replaceChildren(...lines.map((line) => make("p", {}, line)));
  const yes = write("#confirm-yes", button);
  yes.disabled = true;
  const timer = setTimeout(() => (yes.disabled = false), UNCLICKABLE_MS);
  cover(true);
  $("#confirm").show();
  $("#confirm-no").focus(); // so that a held Enter key raises nothing
  return new Promise((resolve) => {
    dismiss = (isConfirmed) => {
      dismiss = null;
      clearTimeout(timer);
      $("#confirm").close();
      cover(false);
      focused?.focus();
      resolve(isConfirmed);
    };
  });
}

async function submit(event) {
  event.preventDefault();
  const { target: form, submitter } = event;
  if (form.dataset.busy) return;
  const values = valuesOf(form);
  if (submitter?.name) values[submitter.name] = submitter.value;
  form.dataset.busy = "yes";
  const isDone = await act(form.dataset.action, values, form);
  setTimeout(() => delete form.dataset.busy, isDone ? UNCLICKABLE_MS : 0);
  if (!isDone) return;
  if ("clears" in form.dataset) form.reset();
  all("[data-edited]", form).forEach((field) => delete field.dataset.edited);
  form.dispatchEvent(new Event("done"));
}

async function command(name, values) {
  clearRefusal(null);
  if (name === "stop") dismiss?.(false);
  await post(name, values).catch(showRefusal);
}

export function wireActions() {
  for (const form of all("form[data-action]")) {
    form.autocomplete = "off";
    form.addEventListener("submit", submit);
    form.addEventListener("input", ({ target }) => {
      target.dataset.edited = "yes";
      clearRefusal(form);
    });
  }
  for (const button of all("[data-command]")) {
    // Resume takes the place of Pause, and would get the second half of a double click.
    const { command: name } = button.dataset;
    button.addEventListener("click", ({ detail }) => (detail < 2 || name === "stop") && command(name));
  }
  $("#take").addEventListener("click", () => command("take", { from_another: true }));
  $("#refused-close").addEventListener("click", () => clearRefusal(null));
  $("#confirm-yes").addEventListener("click", () => dismiss?.(true));
  $("#confirm-no").addEventListener("click", ({ detail }) => detail < 2 && dismiss?.(false));
  addEventListener("keydown", (event) => {
    if (event.key === "Escape") dismiss?.(false);
    if (event.key === "s" && event.altKey && !event.ctrlKey) {
      event.preventDefault();
      $("#stop").click();
    }
  });
  $("#view-only").addEventListener("submit", (event) => {
    event.preventDefault();
    keepToken(event.target.token.value);
    event.target.reset();
  });
}
