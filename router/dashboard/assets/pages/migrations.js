import { html } from "../dom.js";
import { ago, bytes, count, duration, number, percent, visible } from "../format.js";
import { empty, meter, notice, path, route, section, stepBadge, table, tint } from "../parts.js";

// Each stage of a move, with the journal's steps that it covers.
const stages = [["Claim", "claim", "track"], ["Copy", "copy"], ["Catch up", "catch up", "ready"], ["Freeze", "freeze"], ["Commit", "commit"]];

export function moveCard(m) {
  const stage = stages.findIndex(([, ...steps]) => steps.includes(m.step));
  const done = stage > 1 ? 1 : Math.min(m.totalBytes > 0 ? m.bytes / m.totalBytes : m.files / Math.max(m.totalFiles, 1), 1);
  return html("article.card.move", tint(m.to),
    html(".title", html("h3", path(m.path)), route(m.from, m.to), stepBadge(m.step, m.paused)),
    html(".progress", meter(done), html("b", percent(done))),
    html(".split",
      html("ol.stages", stages.map(([name], i) => html(`li.${i < stage ? "past" : i === stage ? "current" : ""}`, name))),
      html("span.detail", stage < 1 ? `asked for ${ago(m.created)}`
        : `${bytes(m.bytes)} of ${bytes(m.totalBytes)} · ${number(m.files)} of ${count(m.totalFiles, "file")} · ${duration(Date.now() - new Date(m.created))}`)),
    m.note && html("p.detail", visible(m.note)),
    m.error && notice("bad", visible(m.error)));
}

function pastRow(m) {
  const remark = m.error || m.note;
  return [
    [path(m.path), remark && html("p.detail", visible(remark))], route(m.from, m.to), stepBadge(m.step),
    bytes(m.bytes), m.pause > 0 ? duration(m.pause / 1e6) : "", m.finished ? ago(m.finished) : "",
  ];
}

function draw({ moving, unsettled, past, rebalancers }) {
  return [
    rebalancers === 0 && notice("warn", "No rebalancer is running, so nothing can move."),
    moving?.map(moveCard) ?? empty("Nothing is being moved.", "watershed rebalance move PATH SUBCLUSTER"),
    unsettled > moving?.length && html("p.detail", `${number(unsettled - moving.length)} more are waiting.`),
    past && section("Finished", table(["Path", "Route", "Outcome", "Copied", "Writes held", "When"], past.map(pastRow))),
  ];
}

export default { title: "Migrations", lead: "Folders on their way between subclusters.", period: 1, draw };
