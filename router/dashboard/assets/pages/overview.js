import { html, link } from "../dom.js";
import { ago, bytes, compact, count, number, percent, sum, visible } from "../format.js";
import { badge, chip, empty, notice, stat, tabs, tint } from "../parts.js";
import { roundUp, timeChart } from "../timechart.js";
import { moveCard } from "./migrations.js";

const share = (s) => (s.capacity > 0 ? s.used / s.capacity : 0);

function condition(s) {
  const roles = Object.values(s.nameNodes);
  if (s.disabled) return badge("disabled");
  if (!roles.includes("active")) return badge("no active NameNode", "bad");
  if (s.draining) return badge("draining", "busy");
  if (share(s) > s.spaceWatermark) return badge("over on space", "bad");
  if (s.load > s.loadWatermark) return badge("over on load", "bad");
  if (roles.includes("unreachable")) return badge("a NameNode is down", "warn");
  return badge("healthy", "good");
}

// One scale serves every subcluster, so that they can be compared. It leaves out watermarks that would flatten it.
function loadScale(subclusters) {
  const peak = Math.max(10, ...subclusters.map((s) => Math.max(...s.loadSeries)));
  return roundUp(1.05 * Math.max(peak, ...subclusters.map((s) => s.loadWatermark).filter((mark) => mark < 5 * peak)));
}

function subclusterCard(s, times, loadTop) {
  return html("article.card.subcluster", tint(s.name),
    html(".title", html("h3", chip(s.name)), s.builtIn && html("span.detail", "built-in"), condition(s)),
    timeChart({
      label: "Space", now: s.capacity > 0 ? [percent(share(s)), html("small", ` of ${bytes(s.capacity)}`)] : "unknown",
      times, values: s.spaceSeries, watermark: s.spaceWatermark, top: 1, format: percent,
    }),
    timeChart({
      label: "Load", now: [compact(s.load), html("small", " calls/s")],
      times, values: s.loadSeries, watermark: s.loadWatermark, top: loadTop, format: compact,
    }),
    html(".foot", Object.entries(s.nameNodes).map(([address, role]) => html("span", html("code", address), ` ${role}`))));
}

function draw(data, { span = "" }) {
  const all = data.subclusters ?? [];
  if (all.length === 0) return empty("The federation has no subclusters yet.", "watershed subcluster add NAME HOST:PORT");
  const over = all.filter((s) => share(s) > s.spaceWatermark || s.load > s.loadWatermark).length;
  const loadTop = loadScale(all);
  return [
    data.alerts?.map((a) => notice("warn", visible(a.message), html("span.detail", ` ${ago(a.time)}`))),
    html(".stats",
      stat("Subclusters", number(all.length), over > 0 ? html("span.over", `${over} over a watermark`) : "none over a watermark"),
      stat("Space used", bytes(sum(all, (s) => s.used)), `of ${bytes(sum(all, (s) => s.capacity))}`),
      stat("Calls per second", compact(sum(all, (s) => s.load)), `through ${count(data.routers, "router")}`),
      stat("Mounts", number(data.mounts), `and ${count(data.moved, "moved folder")}`)),
    data.moving?.map(moveCard),
    html("section",
      html(".title", html("h2", "Subclusters"), tabs([["", "Hour"], ["day", "Day"]], span, (span) => link("overview", { span }))),
      html(".cards", all.map((s) => subclusterCard(s, data.times, loadTop)))),
  ];
}

export default { title: "Overview", lead: "Each subcluster against its watermarks.", period: 3, draw };
