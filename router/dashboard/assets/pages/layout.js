import { css, html, svg } from "../dom.js";
import { bytes, compact, count, number, visible } from "../format.js";
import { badge, chip, empty, key, notice, pager } from "../parts.js";
import { roundUp } from "../timechart.js";

const parts = { primary: "primary", offload: "offload", active: "other active", down: "down", parked: "parked", off: "off" };
const asleep = (node) => node.part === "parked" || node.part === "off";

function chart(nodes) {
  const top = roundUp(Math.max(2, ...nodes.flatMap((n) => [n.blocks ?? 0, n.due ?? 0])));
  const room = document.querySelector("main").clientWidth / 36;
  const every = nodes.length <= room ? 1 : roundUp(nodes.length / room);
  const describe = (n, i) => [`Node ${i + 1}, ${n.part}`, n.address, n.rack, `holds ${count(n.blocks ?? 0, "block")}; due ${number(n.due ?? 0)}`];
  return html("figure.chain",
    html(".plot",
      html("span.tick.top", compact(top)), html("span.tick.middle", compact(top / 2)), html("span.tick.bottom", "0"),
      nodes.map((n, i) => html(".node", { title: describe(n, i).filter(Boolean).join("\n") },
        html(`i.${n.part}`, { style: { height: css((n.blocks ?? 0) / top) } }),
        (i === 0 || (i + 1) % every === 0) && html("span", i + 1))),
      svg("svg", { viewBox: `0 0 ${nodes.length} ${top}`, preserveAspectRatio: "none", role: "img", "aria-label": "The ideal curve" },
        svg("polyline.ideal", { points: nodes.map((n, i) => `${i + 0.5},${top - (n.due ?? 0)}`).join(" ") }))));
}

function layoutCard(l) {
  const title = (...rest) => html(".title", html("h3", chip(l.subcluster)), rest);
  const failure = l.failure && notice("bad", visible(l.failure));
  if (!l.nodes) return html("article.card", title(html("span.detail", "No controller has published a layout.")), failure);
  const awake = l.nodes.filter((n) => !asleep(n)).length;
  const tally = (part) => l.nodes.filter((n) => n.part === part).length;
  const work = [
    l.leaving > 0 && `${count(l.leaving, "node")} leaving`, l.cleanUp > 0 && `${bytes(l.cleanUp)} must move first`,
    l.backlog > 0 && `${bytes(l.backlog)} to move into place`, l.note && visible(l.note),
  ];
  return html("article.card.layout",
    title(html("span.detail", `${awake} of ${count(l.nodes.length, "node")} awake · ${count(l.blocks, "block")}`),
      l.settled ? badge("settled", "good") : badge(awake === l.wanted ? "settling" : `resizing to ${l.wanted}`, "busy")),
    chart(l.nodes),
    html(".split",
      html(".legend", Object.entries(parts).map(([part, text]) => tally(part) > 0 && key(part, `${tally(part)} ${text}`)), key("ideal", "ideal")),
      html("span.detail", work.filter(Boolean).join(" · "))),
    failure);
}

function draw(data) {
  return [data.items?.map(layoutCard) ?? empty("There are no subclusters here."), pager("layout", data)];
}

export default { title: "Layout", lead: "The blocks on each DataNode, in the order in which they wake.", period: 2, draw };
