// The fleet: every station on a line, worst first.

import { byId, html, pill, show, svg } from "./dom.js";
import { ask, keepFresh } from "./live.js";
import * as standing from "./standing.js";
import { count } from "./words.js";

const { STATUS } = standing;
const SEARCH_FROM = 9; // stations
let stations = [];

function sparkline({ wind }) {
  if (!wind) return null;
  const top = Math.max(15, ...wind.recent);
  const steps = wind.recent.map((speed, at, all) => {
    if (speed === null) return "";
    const point = `${at} ${(33 - (32 * speed) / top).toFixed(1)}`;
    return (all[at - 1] ?? null) === null ? `M${point}h0` : `L${point}`;
  });
  return svg("svg", { class: "spark", viewBox: "-1 0 146 34", "aria-hidden": true }, svg("path", { d: steps.join("") }));
}

function row(station) {
  const cell = (label, content) => html("td", { "data-label": label }, content(station));
  return html("tr", { class: STATUS[station.status].tone },
    html("td", {},
      html("a", { href: `station?${new URLSearchParams({ name: station.name })}` }, html("bdi", {}, station.name)),
      standing.statusPill(station),
      standing.problems(station).map((line) => html("div", { class: "problem" }, line))),
    cell("Last contact", standing.contact),
    cell("Latest wind", standing.wind),
    cell("24 h of speed", sparkline),
    cell("Avail. this month", standing.availability),
    cell("Battery", standing.battery),
    cell("From mooring", standing.mooring));
}

function verdict() {
  const live = stations.filter(({ status }) => status !== "archive");
  const ill = live.filter(({ status }) => status !== "ok").length;
  if (!live.length) return `${count(stations.length, "station")} on record`;
  if (live.length === 1) return `The station ${ill ? "needs attention" : "is healthy"}`;
  if (!ill) return `All ${live.length} stations are healthy`;
  return `${ill} of ${live.length} stations ${ill === 1 ? "needs" : "need"} attention`;
}

function draw() {
  byId("empty").hidden = stations.length > 0;
  byId("fleet").hidden = !stations.length;
  byId("search").hidden = stations.length < SEARCH_FROM;
  document.title = `${stations.length ? verdict() : "No stations yet"} · stillbeam`;
  show(byId("verdict"), verdict());
  show(byId("counts"), Object.entries(STATUS).map(([status, { label, tone }]) => {
    const number = stations.filter((each) => each.status === status).length;
    return number > 0 && pill(`${number} ${label.toLowerCase()}`, tone);
  }));
  const sought = byId("search").value.trim().toLowerCase();
  show(byId("stations"), stations.filter(({ name }) => name.toLowerCase().includes(sought)).map(row));
}

byId("search").addEventListener("input", draw);
byId("stations").addEventListener("click", ({ target }) => {
  if (!target.closest("a") && getSelection().isCollapsed) target.closest("tr")?.querySelector("a").click();
});
keepFresh(async () => {
  ({ stations } = await ask("fleet"));
  draw();
}, (revisions) => revisions);
