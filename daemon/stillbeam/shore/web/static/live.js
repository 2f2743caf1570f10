// Asking the server, and asking again when its data has changed.

import { byId, say } from "./dom.js";
import { iso } from "./words.js";

const POLL = 2000; // ms
const REFRESH = 60000; // ms; ages grow and stations fall quiet without any write
const PATIENCE = 60000; // ms

let clockError = 0;

// By the server's clock, as a workboat's laptop may be wrong.
export const now = () => (Date.now() + clockError) / 1000;

export class Refusal extends Error {}

export async function request(route, parameters = {}, patience = PATIENCE) {
  const url = new URL(`api/v1/${route}?${new URLSearchParams(parameters)}`, location.href);
  url.username = url.password = ""; // fetch refuses them, and the browser has remembered them
  const response = await fetch(url, { signal: patience ? AbortSignal.timeout(patience) : null });
  clockError = Date.parse(response.headers.get("Date")) - Date.now() || 0;
  if (response.ok) return response;
  const { detail } = await response.json().catch(() => ({}));
  const text = Array.isArray(detail) ? detail.map((each) => `${each.loc.at(-1)}: ${each.msg}`).join("; ") : detail;
  throw new (response.status < 500 ? Refusal : Error)(text ?? `the server answered ${response.status}`);
}

export const ask = async (route, parameters) => (await request(route, parameters)).json();

function report(error) {
  const lost = Boolean(error) && !(error instanceof Refusal);
  const cause = error?.name === "Error" ? error.message : "the server does not answer";
  const text = lost ? `What you see may be out of date: ${cause}. Trying again.` : error?.message;
  say(byId("trouble"), text && text[0].toUpperCase() + text.slice(1));
  byId("live").classList.toggle("lost", lost);
  byId("live").textContent = lost ? "Not updating" : `Live · ${iso(now()).slice(11, 16)} UTC`;
}

// Calls `draw` now, and whenever `watched(revisions)` changes. Gives a function that draws at once.
export function keepFresh(draw, watched) {
  let [drawn, drawnAt, turn, timer] = [null, 0, 0, null];

  async function check(forced) {
    const [mine, began] = [++turn, performance.now()];
    const current = () => mine === turn;
    clearTimeout(timer);
    try {
      const state = JSON.stringify(watched(await ask("revisions")) ?? null);
      if (forced || state !== drawn || began - drawnAt > REFRESH) {
        await draw(current);
        if (current()) [drawn, drawnAt] = [state, began];
      }
      if (current()) report(null);
    } catch (error) {
      if (!current()) return;
      drawn = null;
      report(error);
    }
    // A view that is slow to draw is drawn less often, so that an open page never keeps the server busy.
    if (current()) timer = setTimeout(whenSeen, Math.max(POLL, Math.min(REFRESH, 3 * (performance.now() - began))));
  }

  const whenSeen = () => document.hidden || check(false);
  document.addEventListener("visibilitychange", whenSeen);
  check(true);
  return () => check(true);
}
