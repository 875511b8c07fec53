// A cell's stored points: their table, each one's spectrum, corrections and downloads.

import { act, extras, showRefusal } from "./actions.js";
import { get, live, request } from "./api.js";
import { $, all, count, dayAndClock, fill, fillChoices, fillFlags, fixed, make, words, write } from "./dom.js";
import { openTab } from "./panels.js";
import { showStored } from "./spectrum.js";

const PAGE_ROWS = 50;
const AGAIN_MS = 1000;
const AFTER_FAULT_MS = 10000;

export const points = { table: null };

let picked = null; // a cell that the user chose in place of the mounted one
let chosen = null; // { uid, seq_num }
let page = 0;
let isLoading = false;
let notBefore = 0;

const wanted = () => picked ?? live.state.cell.name;
const flagsOf = (row) => points.table.columns.flags[row].split(",").filter(Boolean);
const uidOf = (row) => points.table.uids[points.table.columns.run[row]];
const nameOf = (row) => `${points.table.columns.scan_id[row]} · ${points.table.columns.seq_num[row]}`;
const isChosen = (row) => points.table.columns.seq_num[row] === chosen?.seq_num && uidOf(row) === chosen.uid;
export const isLeftOut = (row) => points.table.columns.flags[row].includes("left_out");
export const pressureOf = (row) => points.table.columns[isLeftOut(row) ? "recorded_pressure_gpa" : "pressure_gpa"][row];

/** Fetch the points if they have changed. */
export async function showReview() {
  if (!live.state || live.isLost || isLoading) return;
  const cell = wanted();
  const isSameCell = points.table?.cell === cell;
  if (isSameCell && (points.table.changes === live.state.points || performance.now() < notBefore)) return;
  isLoading = true;
  if (!isSameCell) take({ cell, cells: points.table?.cells ?? [], count: 0, note: "Reading the stored runs…" });
  try {
    const table = await get("points", { cell, after: points.table.changes ?? "" });
    if (table) take(table);
    notBefore = performance.now() + (live.state.plan ? AGAIN_MS : 0);
  } catch (refusal) {
    take({ ...points.table, changes: null, note: refusal.message });
    notBefore = performance.now() + AFTER_FAULT_MS;
  }
  isLoading = false;
}

function take(table) {
  if (table.cell !== points.table?.cell) [page, chosen] = [0, null];
  points.table = table;
  showTable();
  showPoint();
  dispatchEvent(new Event("points"));
}

function showTable() {
  const { cell, cells, count: total, columns, note, notes = [], scales } = points.table;
  fillChoices("#reviewed", [...new Set([live.state.cell.name, cell, ...cells])]);
  $("#reviewed").value = cell;
  const none = cell ? "This cell has no stored points yet." : "Points are listed by cell. Name this one in Set up.";
  write("#review-note", note ?? [total ? `${count(total, "stored point")}, on ${scales.join(" and ")}.` : none, ...notes].join(" "));
  $("#points").hidden = !total;
  $("#naming").inert = !cell;
  all("[data-download]").forEach((button) => (button.disabled = !total));
  page = Math.min(page, Math.max(Math.ceil(total / PAGE_ROWS) - 1, 0));
  const first = total - 1 - page * PAGE_ROWS;
  const rows = Array.from({ length: Math.min(PAGE_ROWS, first + 1) }, (_, index) => first - index);
  const lines = rows.map((row) => [
    row,
    nameOf(row),
    dayAndClock(columns.time[row]),
    fixed(pressureOf(row), 3),
    fixed(columns.pressure_sigma_gpa[row], 3),
    flagsOf(row).map(words).join(", "),
  ]);
  fill("#points tbody", lines, ([row, name, ...texts]) => {
    const cells = texts.map((text) => make("td", { title: text }, text));
    const line = make("tr", { onclick: () => choose(row) }, make("td", {}, make("button", {}, name)), ...cells);
    line.classList.toggle("left-out", isLeftOut(row));
    return line;
  });
  all("#points tbody tr").forEach((line, index) => line.classList.toggle("chosen", isChosen(rows[index])));
  $("#pages").hidden = total <= PAGE_ROWS;
  write("#page", `${rows.at(-1) + 1} to ${first + 1} of ${total}`);
  $("#newer").disabled = page === 0;
  $("#older").disabled = rows.at(-1) === 0;
}

/** Show the point in this row of the table; with null, none. */
export async function choose(row) {
  chosen = row == null ? null : { uid: uidOf(row), seq_num: points.table.columns.seq_num[row] };
  if (chosen) {
    page = Math.floor((points.table.count - 1 - row) / PAGE_ROWS);
    openTab("review");
    showStored({ title: `Stored point ${nameOf(row)}`, spectrum: null });
    $("#spectrum").dataset.empty = "Reading its spectrum…";
    fill("#amendments", [], String);
  }
  showTable();
  showPoint();
  $("#points .chosen")?.scrollIntoView({ block: "nearest" });
}

const liveEmpty = $("#spectrum").dataset.empty;

async function showPoint() {
  const { columns, flags } = points.table;
  const row = chosen && columns ? columns.seq_num.findIndex((_, each) => isChosen(each)) : -1;
  $("#point").hidden = $("#only-this-run").disabled = row < 0;
  if (row < 0) {
    chosen = null;
    $("#only-this-run").checked = false;
    $("#spectrum").dataset.empty = liveEmpty;
    if (!$("#back-to-live").hidden) showStored(null);
    return;
  }
  const asked = chosen;
  const measured = `${fixed(columns.pressure_gpa[row], 3)} ± ${fixed(columns.pressure_sigma_gpa[row], 3)} GPa`;
  const pressure = columns.pressure_gpa[row] != null ? measured : isLeftOut(row) ? "Left out" : "No pressure";
  write("#point-title", `Point ${nameOf(row)}`);
  write("#point-about", pressure);
  fillFlags("#point-flags", flags.filter(({ name }) => name !== "left_out" && flagsOf(row).includes(name)), columns.reason[row]);
  $("[data-action=leave_out]").hidden = isLeftOut(row);
  const point = await get(`points/${asked.uid}/${asked.seq_num}`).catch((refusal) => ({ fault: refusal.message }));
  if (asked !== chosen) return;
  const { spectra = [], amendments = [], fault } = point;
  const which = spectra.length > 1 ? `, first of ${spectra.length} spectra` : "";
  $("#spectrum").dataset.empty = fault ?? "No spectrum is stored for this point.";
  showStored({ title: `Stored point ${nameOf(row)}${which}`, spectrum: spectra[0] ?? null });
  write("#point-about", [pressure, columns.sample[row], point.plan_name].filter(Boolean).join(" · "));
  fill("#amendments", amendments.map((each) => ({ ...each, uid: asked.uid })), ({ number, text, uid }) => {
    const onclick = () => act("withdraw", { uid, number, why: "Withdrawn from the console." });
    return make("li", {}, text, make("button", { className: "small", onclick }, "Undo"));
  });
}

async function download({ target: button }) {
  const label = button.textContent;
  Object.assign(button, { disabled: true, textContent: "Wait…" });
  try {
    const response = await request(`${button.dataset.download}?${new URLSearchParams({ cell: wanted() })}`);
    const name = response.headers.get("content-disposition").split('"')[1];
    const link = make("a", { href: URL.createObjectURL(await response.blob()), download: name });
    link.click();
    setTimeout(() => URL.revokeObjectURL(link.href), 60000);
  } catch (refusal) {
    showRefusal(refusal);
  }
  Object.assign(button, { disabled: false, textContent: label });
}

export function wireReview() {
  extras.leave_out = () => chosen;
  extras.rename = () => ({ cell: wanted(), uid: $("#only-this-run").checked ? chosen.uid : "" });
  all("[data-download]").forEach((button) => button.addEventListener("click", download));
  $("#back-to-live").addEventListener("click", () => choose(null));
  $("#reviewed").addEventListener("change", ({ target: { value } }) => {
    picked = value === live.state.cell.name ? null : value;
    showReview();
  });
  for (const [selector, step] of [["#newer", -1], ["#older", 1]]) {
    $(selector).addEventListener("click", () => {
      page += step;
      showTable();
    });
  }
  // Outside Review, every plot is of the mounted cell, as it is now.
  addEventListener("tab", () => {
    if (!$("#review").hidden || !points.table) return;
    picked = null;
    choose(null);
    showReview();
  });
}
