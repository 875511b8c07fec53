// Talk to the server, and keep what it last said in `live`.

const SILENCE_MS = 2500; // the server answers at least once a second
const RETRY_MS = 700;
const MAX_TRAIL = 3000;

// A name for this window alone. A copied tab must not inherit control.
const client = crypto.getRandomValues(new Uint32Array(2)).join("-");

export const live = {
  state: null,
  spectrum: null,
  trail: [], // rows of [number, time, pressure, membrane, target]
  control: "free",
  hasToken: false,
  isLocked: false, // this computer may not even watch without the token
  isLost: false,
  heardAt: performance.now(),
  serverTime: 0,
};

/** The server's clock, so that a viewer's own wrong clock can't make a reading look fresh. */
export const now = () => live.serverTime + (performance.now() - live.heardAt) / 1000;

/** Whether a plan is under way that a new one must wait for. Light to look by gives way. */
export const isBusy = () => live.state.activity !== "idle" && !live.state.plan?.is_light;

export class Refusal extends Error {
  constructor(message, status = 0, field = "") {
    super(message);
    Object.assign(this, { status, field });
  }
}

export function keepToken(text) {
  localStorage.setItem("token", text.split("token=").pop().replace(/[^\w-]/g, ""));
}

function takeTokenFromAddress() {
  if (!location.hash.startsWith("#token=")) return;
  keepToken(location.hash);
  history.replaceState(null, "", location.pathname); // out of screenshots and bookmarks
}

export async function request(path, options = {}) {
  const headers = { authorization: `Bearer ${localStorage.getItem("token") ?? ""}`, "x-client": client };
  let response;
  try {
    response = await fetch(`api/${path}`, { headers, cache: "no-store", ...options });
  } catch {
    throw new Refusal("The console does not answer, so this may not have arrived.");
  }
  if (response.ok) return response;
  const { error, field } = await response.json().catch(() => ({ error: response.statusText }));
  throw new Refusal(error, response.status, field);
}

/** Give the answer, or null if the server has nothing new. */
export async function get(path, query = {}, options = {}) {
  const response = await request(`${path}?${new URLSearchParams(query)}`, options);
  return response.status === 204 ? null : response.json();
}

export async function post(path, values = {}, options = {}) {
  return (await request(path, { method: "POST", body: JSON.stringify(values), ...options })).json();
}

/** Ask for the state again and again. That is also what keeps this window's light on. */
export async function follow(onChange) {
  takeTokenFromAddress();
  addEventListener("hashchange", takeTokenFromAddress);
  addEventListener("pagehide", () => {
    if (live.hasToken) post("release", {}, { keepalive: true }).catch(() => {});
  });
  let seen = {};
  let misses = 0;
  for (;;) {
    // A browser has only six connections to a server, and Stop must find one free.
    const isAside = document.hidden && live.control !== "you";
    try {
      const query = isAside ? { ...seen, after: -1 } : seen;
      seen = take(await get("state", query, { signal: AbortSignal.timeout(SILENCE_MS) }), seen);
      misses = 0;
    } catch (error) {
      misses += 1; // the first may be this browser's own delay, and is tried again at once
      live.isLocked = error.status === 401;
      live.isLost = !live.isLocked && misses > 1;
      if (live.isLocked) live.hasToken = false;
      seen = {};
    }
    try {
      onChange();
    } catch (error) {
      reportError(error); // and go on, or the page would freeze on an old pressure
    }
    if (isAside || live.isLost || live.isLocked) await new Promise((go) => setTimeout(go, RETRY_MS));
  }
}

function take(answer, seen) {
  if (seen.boot && seen.boot !== answer.boot) return {}; // another server: its numbers start again
  const kept = seen.boot ? live.trail.filter(([number]) => number >= (answer.trail_from ?? Infinity)) : [];
  if (answer.trail.length || kept.length !== live.trail.length) live.trail = [...kept, ...answer.trail];
  if ("spectrum" in answer) live.spectrum = answer.spectrum;
  Object.assign(live, {
    state: answer.state,
    control: answer.control,
    hasToken: answer.has_token,
    isLocked: false,
    isLost: false,
    heardAt: performance.now(),
    serverTime: answer.now,
  });
  if (live.trail.length > MAX_TRAIL) return {}; // get the server's thinner one
  const trail = live.trail.at(-1)?.[0] ?? -1;
  return { boot: answer.boot, after: answer.version, spectrum: live.spectrum?.number ?? 0, trail };
}
