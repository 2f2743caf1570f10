// One station. The address holds all that is chosen, so any view can be bookmarked or sent to someone.

import { byId, html, say, show } from "./dom.js";
import { HEALTH_CHARTS } from "./health-charts.js";
import { drawLists } from "./lists.js";
import { ask, keepFresh, request } from "./live.js";
import { draw } from "./plot.js";
import * as standing from "./standing.js";
import { WIND_CHARTS } from "./wind-charts.js";
import { iso, minute, seconds } from "./words.js";

const PRESETS = { "1h": "1 h", "6h": "6 h", "24h": "24 h", "7d": "7 d", "30d": "30 d", "1y": "1 y", all: "All" };
const NO_RANGE = { last: null, from: null, to: null };
const TILES = {
  "Last contact": standing.contact, "Latest wind": standing.wind,
  Availability: (station) => [standing.availability(station), html("small", {}, "this month")],
  Battery: standing.battery, "From mooring": standing.mooring,
};

const chosen = () => Object.fromEntries(new URLSearchParams(location.search));
const name = chosen().name ?? "";
let shownRange = null;
let drawnFrom = {}; // each chart's data, so that one which has not changed is not drawn again

function address(changes) {
  const kept = Object.entries({ ...chosen(), ...changes }).filter(([, value]) => value !== null);
  return `?${new URLSearchParams(kept).toString().replaceAll("%3A", ":")}`;
}

function go(url) {
  if (url !== null) history.pushState(null, "", url);
  byId("view").ariaBusy = "true";
  refresh();
}

const goBetween = (from, to) => go(address({ ...NO_RANGE, from, to }));

function zoom(...ends) {
  const [from, to] = ends.map((each) => seconds(`${each.slice(0, 16).replace(" ", "T")}Z`) / 600);
  goBetween(iso(600 * Math.floor(from)), iso(600 * Math.max(Math.ceil(to), Math.floor(from) + 1)));
}

function shift(lengths) {
  if (!shownRange) return;
  const [start, end] = [seconds(shownRange.start), seconds(shownRange.end)];
  goBetween(...[start, end].map((each) => iso(each + lengths * (end - start))));
}

function drawStanding(station) {
  const { latitude: north, longitude: east } = station;
  const degrees = (angle, letters) => `${Math.abs(angle).toFixed(4)}° ${letters[Number(angle < 0)]}`;
  show(byId("status"), standing.statusPill(station));
  show(byId("place"), north !== null && east !== null && `${degrees(north, "NS")}, ${degrees(east, "EW")}`);
  const tone = standing.STATUS[station.status].tone;
  show(byId("problems"), standing.problems(station).map((line) => html("p", { class: `notice ${tone}` }, line)));
  show(byId("tiles"), Object.entries(TILES).map(([label, content]) =>
    html("div", { class: "card" }, html("dt", {}, label), html("dd", {}, content(station)))));
}

function drawPresets() {
  const { last, from, to } = chosen();
  const current = from || to ? null : (last ?? "24h");
  show(byId("presets"), Object.entries(PRESETS).map(([length, label]) =>
    html("a", { href: address({ ...NO_RANGE, last: length }), "aria-current": length === current }, label)));
}

function drawChoices({ range, products, product, heights, height }) {
  shownRange = range;
  for (const [id, time] of [["from", range.start], ["to", range.end]]) {
    if (!byId("range").contains(document.activeElement) || document.activeElement.type !== "text") byId(id).value = minute(time);
  }
  show(byId("product"), products.map((each) => html("option", { value: each }, each)));
  show(byId("height"), heights.map((each) => html("option", { value: String(each) }, `${each} m`)));
  Object.assign(byId("product"), { value: product, hidden: products.length < 2 });
  Object.assign(byId("height"), { value: height, hidden: !heights.length });
  say(byId("remark"), range.moved_back && `There is no recent data, so this range ends with the newest, at ${minute(range.end)} UTC.`);
}

async function drawAll(current) {
  const { name: _, product, height, ...range } = chosen();
  const selection = { station: name, ...range };
  drawPresets();
  const [station, wind, operation] = await Promise.all([
    ask("station", { station: name }).then((found) => (drawStanding(found), found)),
    ask("wind", { ...selection, ...(product && { product }), ...(height && { height }) }),
    ask("operation", selection),
  ]);
  if (!current()) return;
  say(byId("trouble"), null); // it hides a view that has never been drawn, and a chart needs its width
  drawChoices(wind);
  drawLists(station, wind, operation);
  byId("view").ariaBusy = "false";
  for (const [id, make] of Object.entries({ ...WIND_CHARTS, ...HEALTH_CHARTS })) {
    const chart = make(wind, operation);
    const source = JSON.stringify(chart);
    if (drawnFrom[id] === source) continue;
    await draw(id, chart, (...ends) => {
      delete drawnFrom[id];
      zoom(...ends);
    });
    drawnFrom[id] = source;
    await new Promise((resume) => setTimeout(resume)); // the first charts show while the rest are drawn
    if (!current()) return;
  }
  byId("view").dataset.drawn = location.search;
}

async function download(event) {
  event.preventDefault();
  const [form, output] = [event.target, event.target.querySelector("output")];
  if (!shownRange) return;
  output.value = "Preparing…";
  try {
    const selection = { station: name, from: shownRange.start, to: shownRange.end };
    const response = await request("download", { ...selection, ...Object.fromEntries(new FormData(form)) }, null);
    const file = decodeURIComponent(response.headers.get("Content-Disposition").split("''")[1]);
    const href = URL.createObjectURL(await response.blob());
    html("a", { href, download: file }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60000);
    output.value = "";
    byId("save").open = false;
  } catch (error) {
    output.value = error.message;
  }
}

document.title = `${name} · stillbeam`;
show(byId("name"), name);
const refresh = keepFresh(drawAll, (revisions) => revisions[name]);

byId("presets").addEventListener("click", (event) => {
  if (!event.target.href || event.ctrlKey || event.metaKey) return;
  event.preventDefault();
  go(event.target.href);
});
byId("range").addEventListener("submit", (event) => {
  event.preventDefault();
  document.activeElement.blur();
  goBetween(...["from", "to"].map((id) => byId(id).value.trim().replace(/ (?=\d)/, "T")));
});
for (const id of ["product", "height"]) byId(id).addEventListener("change", () => go(address({ [id]: byId(id).value })));
byId("earlier").addEventListener("click", () => shift(-1));
byId("later").addEventListener("click", () => shift(1));
byId("download").addEventListener("submit", download);
addEventListener("popstate", () => go(null));
for (const query of ["(prefers-color-scheme: dark)", "(max-width: 760px)"]) {
  matchMedia(query).addEventListener("change", () => {
    drawnFrom = {};
    refresh();
  });
}
