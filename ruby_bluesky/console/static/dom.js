// Small helpers. Text only ever enters the page as text.

export const $ = (selector) => document.querySelector(selector);
export const all = (selector, within = document) => [...within.querySelectorAll(selector)];

export function make(tag, properties, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

/** Write only what differs, so that a screen reader is not told the same thing again. */
export function write(selector, text) {
  const element = $(selector);
  if (element.textContent !== text) element.textContent = text;
  return element;
}

const shown = new WeakMap();

/** Rebuild a list if its items have changed, so that focus and selection survive otherwise. */
export function fill(selector, items, build) {
  const element = $(selector);
  const key = JSON.stringify(items);
  if (shown.get(element) === key) return;
  shown.set(element, key);
  element.replaceChildren(...items.map(build));
}

export function fillChoices(selector, names) {
  const chosen = $(selector).value;
  fill(selector, names, (name) => new Option(name || "(no name)", name, false, name === chosen));
}

/** Show flags with their advice, and the reason that the fit gave. */
export function fillFlags(selector, flags, reason) {
  const rows = flags.map(({ name, advice }) => [words(name), advice]);
  if (reason && rows.length === 1) rows[0][1] += ` ${reason}`;
  else if (reason) rows.push(["Why", reason]);
  fill(selector, rows, ([title, text]) => make("li", {}, make("strong", {}, title), " ", text));
  $(selector).classList.toggle("refuses", flags.some((flag) => flag.refuses));
}

/** Make buttons a choice of one, by their data attribute. */
export function segments(key, onChoice) {
  const buttons = all(`[data-${key}]`);
  const press = (chosen) => buttons.forEach((each) => each.setAttribute("aria-pressed", each === chosen));
  for (const button of buttons) {
    button.addEventListener("click", () => {
      press(button);
      onChoice(button.dataset[key]);
    });
  }
  return () => press(null);
}

export const words = (name) => name[0].toUpperCase() + name.slice(1).replaceAll("_", " ").replace("lambda0", "λ0");
export const brief = (value) => (value == null ? "" : String(Number(value.toPrecision(4))));
export const count = (number, noun) => `${number.toLocaleString("en")} ${noun}${number === 1 ? "" : "s"}`;

export function fixed(value, digits) {
  if (value == null) return "–";
  const text = value.toFixed(digits);
  return Number(text) === 0 ? text.replace("-", "") : text.replace("-", "−");
}

export function duration(seconds) {
  if (seconds < 90) return `${Math.max(Math.floor(seconds), 0)} s`;
  return seconds < 5400 ? `${Math.round(seconds / 60)} min` : `${(seconds / 3600).toFixed(1)} h`;
}

export const clock = (time) => new Date(time * 1000).toTimeString().slice(0, 8);

export function dayAndClock(time) {
  const date = new Date(time * 1000);
  if (date.toDateString() === new Date().toDateString()) return clock(time);
  return `${date.toLocaleDateString("en-GB", { day: "numeric", month: "short" })} ${clock(time).slice(0, 5)}`;
}
