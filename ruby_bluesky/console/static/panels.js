// The tabs, and the forms of Watch, Set up and Squeeze.

import { act, valuesOf } from "./actions.js";
import { isBusy, live, post } from "./api.js";
import { $, all, brief, duration, fill, fillChoices, make, segments, write } from "./dom.js";

const TYPING_MS = 350;
const LISTED_TARGETS = 12;
const tabs = all("[role=tab]");

let nextStep;

export function wirePanels() {
  for (const [index, tab] of tabs.entries()) {
    tab.addEventListener("click", () => openTab(tab.getAttribute("aria-controls")));
    tab.addEventListener("keydown", ({ key }) => {
      const step = { ArrowLeft: -1, ArrowRight: 1 }[key];
      if (!step) return;
      const next = tabs.at((index + step) % tabs.length);
      next.focus();
      next.click();
    });
  }
  openTab(sessionStorage.getItem("tab") ?? "watch");
  $("#continuous").addEventListener("click", ({ detail, target }) => {
    if (detail < 2) act("continuous", { on: !live.state.light.continuous }, target.form);
  });
  $("#tighten").addEventListener("click", () => act("tighten"));
  $("[name=auto_exposure]").addEventListener("change", ({ target }) => target.form.requestSubmit());
  segments("targets", (choice) => {
    $("#list").hidden = choice !== "list";
    $("#ranged").hidden = choice !== "range";
    $("#scan").dispatchEvent(new Event("input"));
  });
  let timer;
  $("#scan").addEventListener("input", () => {
    clearTimeout(timer);
    write("#estimate", "");
    timer = setTimeout(estimate, TYPING_MS);
  });
  $("#scan").addEventListener("done", () => write("#estimate", ""));
  // On a phone, the pressure is out of view while a form is filled in.
  all("#squeeze form").forEach((form) => form.addEventListener("done", () => scrollTo(0, 0)));
}

export function openTab(name) {
  sessionStorage.setItem("tab", name);
  for (const tab of tabs) {
    const panel = tab.getAttribute("aria-controls");
    tab.setAttribute("aria-selected", panel === name);
    tab.tabIndex = panel === name ? 0 : -1;
    $(`#${panel}`).hidden = panel !== name;
  }
  dispatchEvent(new Event("tab"));
}

async function estimate() {
  const values = valuesOf($("#scan"));
  // A half-typed list is no mistake yet. It is refused when it is sent.
  const answer = await post("check/scan", values).catch(() => null);
  const isCurrent = JSON.stringify(values) === JSON.stringify(valuesOf($("#scan")));
  if (answer && isCurrent) write("#estimate", [answer.question.lines[0], answer.question.lines.at(-1)].join(" "));
}

export function showPanels() {
  const { state } = live;
  const mayAct = live.hasToken && live.control !== "other" && !live.isLost;
  all("fieldset[data-needs~=control]").forEach((each) => (each.disabled = !mayAct));
  if (!state) return;
  const { station, cells, cell } = state;
  const others = cells.filter((name) => name !== cell.name);
  const has = {
    control: true,
    plans: station.runs_plans,
    session: !station.runs_plans,
    hands: station.has_hands,
    stage: station.has_stage,
    membrane: station.membrane,
    cells: others.length,
    "reference-ruby": station.has_reference_ruby,
  };
  for (const each of all("[data-needs]")) each.hidden = !each.dataset.needs.split(" ").every((need) => has[need]);
  for (const each of all("[data-text]")) {
    if (each.textContent !== station[each.dataset.text]) each.textContent = station[each.dataset.text];
  }
  // The fields stay open, so that the next scan can be typed during this one.
  all(":is(#set-up, #squeeze) form button:not([type=button]), #watch .row button").forEach((each) => (each.disabled = isBusy()));
  $("main").classList.toggle("no-membrane", !station.membrane);
  fillChoices("#other-cells", others);
  showWatch(state);
  showSetUp(state);
  showSqueeze(state);
}

function showWatch({ activity, light, station }) {
  const hasPlanTheLaser = isBusy() && !["paused", "suspended"].includes(activity);
  $("#single").disabled = hasPlanTheLaser;
  $("#continuous").disabled = hasPlanTheLaser && !light.continuous;
  write("#continuous", light.continuous ? "End continuous" : "Continuous").setAttribute("aria-pressed", light.continuous);
  const stored = station.runs_plans ? "Single is stored as a run. Continuous is not stored." : "These spectra are not stored.";
  const left = `The laser goes dark in ${duration(light.left_s)}, or when this page closes.`;
  write("#light-hint", hasPlanTheLaser ? "A plan has the laser, and its spectra are shown." : light.left_s ? left : stored);
  write("#power-cap", `of ${brief(light.max_power_mw)} mW`);
  mirror("exposure_s", brief(light.exposure_s));
  mirror("power_mw", brief(light.power_mw)).disabled = !light.sets_power;
  mirror("auto_exposure", light.auto_exposure);
}

function showSetUp({ checklist, settings, station }) {
  fill("#checklist", checklist, ({ status, text }) => make("li", { className: status }, text));
  const missing = checklist.filter(({ status }) => status === "missing");
  write("#missing", String(missing.length)).hidden = !missing.length;
  write("#not-ready", missing.length ? `${missing.map(({ text }) => text).join(" ")} See Set up.` : "");
  if (missing[0]?.name !== nextStep) {
    nextStep = missing[0]?.name;
    for (const step of ["cell", "reference"]) $(`#${step}-step`).open = step === nextStep;
  }
  write("#calibration", settings.calibration ? `In use: ${settings.calibration}.` : "The axis is the spectrometer's own.");
  fillChoices("#lamps", station.lamps);
  fillChoices("#scales", station.scales);
  mirror("scale", settings.scale);
  mirror("temperature_k", brief(settings.temperature_k)).disabled = settings.temperature_source === "sensor";
}

/** Show the targets of the scan that is under way, around the present one. */
function showTargets(plan) {
  const targets = plan?.targets_gpa ?? [];
  const present = Math.max(targets.indexOf(plan?.target_gpa, plan?.points), plan?.points);
  const first = Math.max(Math.min(present - 2, targets.length - LISTED_TARGETS), 0);
  const items = targets.map((gpa, index) => [brief(gpa), index < present ? "done" : index === present ? "present" : ""]);
  const more = (isCut) => (isCut ? [["…", "more"]] : []);
  const listed = [...more(first > 0), ...items.slice(first, first + LISTED_TARGETS), ...more(first + LISTED_TARGETS < items.length)];
  $("#under-way").hidden = targets.length < 2;
  fill("#targets", listed, ([text, className]) => make("li", { className }, text));
}

function showSqueeze({ plan, station: { membrane, detectors } }) {
  showTargets(plan);
  if (membrane) write("#nudge-cap", membrane.largest_nudge ? `up to ${brief(membrane.largest_nudge)} ${membrane.unit}` : membrane.unit);
  fill("#detectors", detectors, (name) => {
    const box = make("input", { type: "checkbox", name: "detectors", value: name, checked: true });
    box.dataset.list = "";
    return make("label", { className: "tick" }, box, `Detector ${name}`);
  });
}

/** Show the instrument's value in a field, unless the user has typed another. */
function mirror(name, value) {
  const field = $(`[data-mirror][name=${name}]`);
  if (field.type === "checkbox") {
    if (!field.form.dataset.busy) field.checked = value;
  } else if (!field.dataset.edited && field.value !== value) {
    const isSelected = field === document.activeElement;
    field.value = value;
    if (isSelected) field.select?.(); // or typing would add digits to a value that has just changed
  }
  return field;
}
