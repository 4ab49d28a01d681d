import { html, link } from "../dom.js";
import { bytes, count } from "../format.js";
import { badge, chip, empty, pager, path, table } from "../parts.js";

function settings(entry) {
  if (!entry) return badge("moved folder", "busy");
  return html(".row",
    badge("mount"),
    entry.destinations.length > 1 && badge(entry.order ?? "HASH"),
    entry.readOnly && badge("read-only", "warn"),
    entry.faultTolerant && badge("fault-tolerant"),
    entry.nameQuota > 0 && badge(`quota ${count(entry.nameQuota, "name")}`),
    entry.spaceQuota > 0 && badge(`quota ${bytes(entry.spaceQuota)}`));
}

const row = (m) => [
  html("a", { href: link("namespace", { path: m.path }) }, path(m.path)),
  html(".row", m.on.map(chip)),
  m.homes.map((home) => html(".detail", path(`${home.subcluster}:${home.path}`))),
  settings(m.entry),
];

function controls({ filter }) {
  const input = html("input", { type: "search", name: "filter", placeholder: "Filter by path", "aria-label": "Filter by path", value: filter });
  input.addEventListener("input", () => location.replace(link("mounts", { filter: input.value })));
  return input;
}

function draw(data, { filter }) {
  if (data.total === 0) return filter ? empty("No path has that in it.") : empty("Nothing is mounted yet.", "watershed mount add PATH SUBCLUSTER:PATH");
  return [table(["Path", "Lies on", "Home", "Kind"], (data.items ?? []).map(row)), pager("mounts", data, { filter })];
}

export default { title: "Mounts", lead: "Where each part of the namespace lies.", period: 5, controls, draw };
