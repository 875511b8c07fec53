// The header, the banners, the pressure and the log.

import { live, now } from "./api.js";
import { $, all, brief, clock, duration, fill, fillFlags, fixed, make, write } from "./dom.js";

const LASER = { on: "Laser on", "in use": "Laser in use", dark: "Laser dark", unknown: "Laser unknown" };
const PREFIX = { paused: "Paused: ", suspended: "Suspended: ", stopping: "Stopping: " };
const ALERTS = {
  hold: {
    title: "HOLD",
    activity: "Holding",
    cure: "The plan has ended, and the membrane stays where it is. Look at the spectrum before you go on.",
  },
  error: { title: "FAILED", activity: "Failed", cure: "Mend the cause, then start again. Finished points are stored." },
};

let soundedFor = null;

export function showStatus() {
  const { state, isLost } = live;
  document.body.classList.toggle("lost", isLost || live.isLocked);
  $("#lost").hidden = !isLost;
  $("#view-only").hidden = live.hasToken || isLost || !(state || live.isLocked);
  $("#other").hidden = isLost || !live.hasToken || live.control !== "other";
  $("#suspended").hidden = isLost || state?.activity !== "suspended";
  if (!state) return;
  write("#station", state.station.name || "Ruby console");
  write("#mode", state.station.mode).dataset.mode = state.station.mode;
  const laser = isLost ? "unknown" : state.light.laser;
  write("#laser", LASER[laser]).dataset.laser = laser;
  showActivity(state);
  showAlert(state.alert);
  showQuestion(state.question);
  showReading(state);
  fill("#notes", [...state.notes].reverse(), ({ time, level, text }) =>
    make("li", { className: level }, make("time", {}, clock(time)), text));
  showAge();
}

/** What changes with time alone. It goes on when the server is silent. */
export function showAge() {
  const { state, isLost } = live;
  if (isLost) write("#lost-for", `The console has been silent for ${duration((performance.now() - live.heardAt) / 1000)}.`);
  if (!state) return;
  const { reading } = state;
  const age = reading && now() - reading.time;
  const isStale = Boolean(reading) && (isLost || Boolean(reading.has_other_settings) || age > reading.fresh_s);
  $("#readout").classList.toggle("stale", isStale);
  const why = reading?.has_other_settings ? ", with other settings" : "";
  write("#age", !reading ? "" : isStale ? `OLD · read ${duration(age)} ago${why}` : `read ${duration(age)} ago`);
  const value = reading?.ok ? `${fixed(reading.pressure_gpa, 2)} GPa${isStale ? " (old)" : ""}` : "";
  const alarm = isLost ? "NO CONNECTION" : state.alert && ALERTS[state.alert.level].title;
  document.title = [alarm, value, state.station.mode, "Ruby console"].filter(Boolean).join(" · ");
  showSigma(reading);
  showProgress(state);
}

/** Under a refused reading, say what the cell was last known to be at. */
function showSigma(reading) {
  const [, time, gpa] = (reading && !reading.ok && live.trail.findLast(([, , each]) => each != null)) || [];
  const last = time ? `Last known: ${fixed(gpa, 3)} GPa, ${duration(now() - time)} ago` : "";
  write("#sigma", reading?.ok ? `± ${fixed(reading.pressure_sigma_gpa, 3)} GPa (1σ)` : last);
}

function showActivity({ activity, alert, plan, station, light }) {
  const label = plan?.label || "A plan";
  const atRest = light.continuous ? "Continuous spectra" : ALERTS[alert?.level]?.activity;
  const text = activity === "idle" ? (atRest ?? "Idle") : `${PREFIX[activity] ?? ""}${label}`;
  write("#activity", live.isLost ? `Last seen: ${text}` : text).dataset.activity = activity === "idle" && atRest ? "" : activity;
  const canResume = activity === "paused" && station.runs_plans;
  const hadFocus = [$("#pause"), $("#resume")].includes(document.activeElement);
  $("#pause").hidden = canResume;
  $("#resume").hidden = !canResume;
  all("[data-command]").forEach((button) => (button.disabled = !live.hasToken));
  $("#pause").disabled ||= !station.runs_plans || !["running", "suspended"].includes(activity);
  $("#pause").title = station.runs_plans ? "" : "Pause it in the station's own session.";
  if (hadFocus) $(canResume ? "#resume" : "#pause").focus();
}

function showProgress({ plan, activity }) {
  const parts = [];
  if (plan?.num_points > 1) parts.push(`${plan.points} of ${plan.num_points} stored`);
  if (plan && activity === "running" && !live.isLost) {
    const leftS = plan.began + plan.estimate_s - now();
    parts.push(`${duration(now() - plan.began)} so far`);
    if (plan.estimate_s) parts.push(leftS > 0 ? `about ${duration(5 * Math.ceil(leftS / 5))} left` : "slower than estimated");
  }
  write("#progress-text", parts.join(" · "));
  $("#progress i").style.width = plan?.num_points > 1 ? percent(plan.points / plan.num_points) : "0";
}

function showAlert(alert) {
  $("#alert").hidden = !alert;
  if (!alert) return;
  const { title, cure } = ALERTS[alert.level];
  $("#alert").className = `banner ${alert.level}`;
  write("#alert-title", title);
  write("#alert-text", alert.text.replace(/\b[a-z0-9]+(_[a-z0-9]+)+: (?=[A-Z])/, "")); // a flag's name, before its advice
  write("#alert-cure", cure);
  if (soundedFor !== alert.time) sound();
  soundedFor = alert.time;
}

/** Three beeps. A browser allows them only on a page that someone has touched. */
function sound() {
  if (!navigator.userActivation?.hasBeenActive) return;
  const audio = new AudioContext();
  const volume = new GainNode(audio, { gain: 0.2 });
  volume.connect(audio.destination);
  for (const start of [0, 0.3, 0.6]) {
    const tone = new OscillatorNode(audio, { frequency: 880 });
    tone.connect(volume);
    tone.start(start);
    tone.stop(start + 0.15);
  }
  setTimeout(() => audio.close(), 1500);
}

function showQuestion(question) {
  const form = $("#by-hand");
  // It stays while the answer is carried out, so that the buttons keep their place.
  form.hidden = !question && (form.hidden || !live.state.plan);
  write("#by-hand h2", question ? "Your turn" : "Hands off");
  write("#by-hand-text", question?.text.replace(/Hands off, then say.*/, "Adjust the cell, take your hands off, then choose.") ?? "The laser or the detectors are in use.");
  form.question.value = question?.number ?? "";
  const mayAnswer = question && live.hasToken && live.control !== "other" && !live.isLost;
  all("button", form).forEach((button) => (button.disabled = !mayAnswer));
}

function showReading({ reading, cell, checklist, plan, membrane, station, settings }) {
  const readout = $("#readout").classList;
  readout.toggle("none", !reading);
  readout.toggle("refused", Boolean(reading) && !reading.ok);
  readout.toggle("warned", Boolean(reading?.ok) && reading.flags.length > 0);
  readout.toggle("long", Boolean(reading?.ok) && Math.abs(reading.pressure_gpa) >= 99.9);
  write("#pressure", reading?.ok ? fixed(reading.pressure_gpa, 3) : reading ? "No pressure" : "No reading yet");
  write("#scale", reading?.scale ?? settings.scale);
  fillFlags("#flags", reading?.flags ?? [], reading?.reason);

  const target = plan?.target_gpa;
  const kelvin = reading?.temperature_k ?? settings.temperature_k;
  const position = (value) => `${fixed(value, station.unit === "nm" ? 3 : 1)} ${station.unit}`;
  const hasReference = checklist.some(({ name, status }) => name === "reference" && status !== "missing");
  write("#line-name", station.line);
  detail("#cell", cell.name, "no name");
  detail("#target", target != null && `${brief(target)} GPa`, "none");
  detail("#membrane", membrane != null && `${fixed(membrane, 2)} ${station.membrane?.unit ?? ""}`, station.membrane ? "unknown" : "none");
  detail("#line", reading?.ok && position(reading.position), "–");
  detail("#reference", hasReference && position(settings.reference), settings.reference ? "void" : "not measured");
  detail("#temperature", kelvin != null && `${fixed(kelvin, 1)} K`, settings.temperature_source === "sensor" ? "unknown" : "not given");

  write("#limit", `${cell.max_pressure_gpa ? "limit" : "no limit yet · the scale ends at"} ${brief(cell.limit_gpa)} GPa`);
  $("#range-now").style.width = percent(reading?.ok ? reading.pressure_gpa / cell.limit_gpa : 0);
  $("#range-now").classList.toggle("over", reading?.pressure_gpa > cell.limit_gpa);
  $("#range-target").hidden = target == null;
  $("#range-target").style.left = percent(target / cell.limit_gpa);
}

function detail(selector, text, otherwise) {
  const element = write(selector, text || otherwise);
  element.title = element.textContent;
  element.classList.toggle("unset", !text);
}

const percent = (share) => `${100 * Math.min(Math.max(share || 0, 0), 1)}%`;
