// Pressure against time and against the membrane: the stored points, and the readings between.

import { live, now } from "./api.js";
import { $, segments } from "./dom.js";
import { MARGIN, Plot, axis, colour, dragged, extent, plain, steady } from "./plot.js";
import { choose, isLeftOut, points, pressureOf } from "./review.js";

const PERIOD_MS = 1000;
const MAX_MARKERS = 300; // each is an element of the page; zooming in shows the rest
const MAX_READINGS = 600;
// The axes span at least this much, or noise would look like a change.
const LEAST_SPAN = { time: 30, membrane: 1, gpa: 0.2 };
const TIME_FORMATS = [
  { dtickrange: [null, 999], value: "%H:%M:%S.%1f" },
  { dtickrange: [1000, 59999], value: "%H:%M:%S" },
  { dtickrange: [60000, 3600000], value: "%H:%M" },
  { dtickrange: [3600001, null], value: "%e %b %H:%M" },
];
const GAP_S = 60; // no line is drawn across a time in which nobody looked

let spanS = Infinity;
let drawn = [];
const zooms = { time: {}, membrane: {} }; // the ranges that were dragged out
let views = { time: {}, membrane: {} }; // the ranges that follow the data

const plots = Object.keys(zooms).map((by) => {
  const plot = new Plot($(`#by-${by}`), () => describe(by), {
    plotly_click: ({ points: [{ customdata }] }) => customdata != null && choose(customdata),
    plotly_relayout(event) {
      const [x, y] = [dragged(event, "xaxis"), dragged(event, "yaxis")];
      if (!x && !y) return;
      const fromAxis = (end) => (by === "time" ? Date.parse(end.replace(" ", "T")) / 1000 : end);
      zooms[by] = { x: x?.map(fromAxis) ?? zooms[by].x, y: y ?? zooms[by].y };
      unpress(); // a zoomed plot no longer follows the readings
      plot.redraw({ atOnce: true });
    },
  }, PERIOD_MS);
  return plot;
});

function unzoom() {
  zooms.time = {};
  zooms.membrane = {};
  views = { time: {}, membrane: {} };
  plots.forEach((plot) => plot.redraw({ atOnce: true }));
}

const unpress = segments("span", (choice) => {
  spanS = Number(choice);
  unzoom();
});
addEventListener("points", showHistory);

export function showHistory() {
  const sources = [live.trail, points.table, live.state?.plan?.target_gpa, live.state?.station.membrane?.unit];
  if (sources.every((each, index) => each === drawn[index])) return;
  if (points.table?.cell !== drawn[1]?.cell) unzoom();
  const atOnce = points.table !== drawn[1];
  drawn = sources;
  plots.forEach((plot) => plot.redraw({ atOnce }));
}

/** plotly shows a date as it is written, so write it in the viewer's own time. */
function localDate(time) {
  const date = new Date(time * 1000);
  return new Date(date - 60000 * date.getTimezoneOffset()).toISOString().slice(0, -1);
}

/** Keep the lowest and the highest of each stretch, in their order, so that no outlier is hidden. */
function thinned(points, most) {
  if (points.length <= most) return points;
  const stretch = Math.ceil((2 * points.length) / most);
  return Array.from({ length: Math.ceil(points.length / stretch) }, (_, index) => {
    const some = points.slice(index * stretch, (index + 1) * stretch);
    const ends = extent(some.map(({ gpa }) => gpa)) ?? [];
    const kept = new Set(ends.map((end) => some.find(({ gpa }) => gpa === end)));
    return some.filter((each) => kept.has(each) || each.isGap);
  }).flat();
}

function storedPoints(by, since) {
  const columns = points.table?.columns;
  return (columns?.time ?? [])
    .map((time, row) => ({ row, time, x: columns[by][row], gpa: pressureOf(row) }))
    .filter(({ time, x, gpa }) => time >= since && x != null && gpa != null);
}

function readings(by, since) {
  const found = [];
  let last = Infinity;
  for (const [, time, gpa, membrane, target] of live.trail) {
    const x = by === "time" ? time : membrane;
    if (time < since || x == null) continue;
    if (by === "time" && time - last > GAP_S) found.push({ x, gpa: null, isGap: true });
    found.push({ x, gpa, target: by === "time" ? target : null });
    last = time;
  }
  return found;
}

/** Give the ranges of both axes, or null if there is nothing to show. */
function ranges(by, shown) {
  const known = shown.filter(({ gpa }) => gpa != null);
  if (!known.length) return null;
  const [left, right] = extent(known.map(({ x }) => x));
  const [low, high] = extent(known.flatMap(({ gpa, target }) => [gpa, target]));
  const lacking = Math.max(LEAST_SPAN.gpa - (high - low), 0);
  const bottom = Math.max(low - lacking / 2, Math.min(low, 0));
  const view = views[by];
  view.x = steady(view.x, [left, Math.max(right, left + LEAST_SPAN[by])], 0.03, 0.15);
  view.y = steady(view.y, [bottom, Math.max(high, bottom + LEAST_SPAN.gpa)], 0.08, 0.2);
  return { x: zooms[by].x ?? view.x, y: zooms[by].y ?? view.y };
}

function describe(by) {
  const { state } = live;
  if (!state) return null;
  const isTime = by === "time";
  const isMounted = (points.table?.cell ?? state.cell.name) === state.cell.name;
  const since = now() - spanS;
  const [allStored, allRead] = [storedPoints(by, since), isMounted ? readings(by, since) : []];
  const range = ranges(by, [...allStored, ...allRead]);
  if (!range) return null;
  const isInView = ({ x }) => x >= range.x[0] && x <= range.x[1];
  const stored = allStored.filter(isInView);
  const read = zooms[by].x ? allRead : thinned(allRead, MAX_READINGS);
  const toX = isTime ? localDate : (value) => value;
  const unit = state.station.membrane?.unit ?? "";
  const hovertemplate = `%{y:.3f} GPa at ${isTime ? "%{x|%H:%M:%S}" : `%{x:.2f} ${plain(unit)}`}<extra></extra>`;
  const trace = (some, style) => ({ x: some.map(({ x }) => toX(x)), y: some.map(({ gpa }) => gpa), hovertemplate, ...style });
  const markers = (some, style) =>
    trace(some, { mode: "markers", customdata: some.map(({ row }) => row), marker: { size: stored.length > 100 ? 4 : 7, ...style } });
  const isSparse = read.length < 30;
  const ofReadings = trace(read, {
    mode: isSparse ? "lines+markers" : "lines",
    line: { color: colour("data"), width: 1.6 },
    marker: { size: 4 },
  });
  const traces = [
    {
      x: [...ofReadings.x],
      y: read.map(({ target }) => target ?? null),
      mode: "lines",
      line: { color: colour("target"), width: 1, shape: "hv" },
      hoverinfo: "skip",
    },
    ofReadings,
    markers(thinned(stored.filter(({ row }) => !isLeftOut(row)), MAX_MARKERS), { color: colour("fit") }),
    markers(thinned(stored.filter(({ row }) => isLeftOut(row)), MAX_MARKERS), { color: colour("faint"), symbol: "x" }),
  ];
  const layout = {
    meta: [isSparse, ...traces.slice(2).map(({ x }) => x.length)], // new markers need a whole drawing
    hovermode: "closest",
    margin: { ...MARGIN, b: isTime ? 24 : MARGIN.b },
    xaxis: isTime
      ? axis("", range.x.map(localDate), { type: "date", nticks: 6, tickformatstops: TIME_FORMATS })
      : axis(`Membrane${unit && ` (${unit})`}`, range.x, { nticks: 6 }),
    yaxis: axis("P (GPa)", range.y),
  };
  if (!isMounted) {
    layout.annotations = [{
      x: 0.02, xref: "paper", y: 1, yref: "paper", showarrow: false, font: { color: colour("action"), size: 12 },
      text: `${plain(points.table.cell) || "No name"}: not the mounted cell`,
    }];
  }
  return { traces, layout, marks: { points: points.table?.count ?? 0 } };
}
