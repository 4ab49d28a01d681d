import { html } from "../dom.js";
import { ago, compact, number } from "../format.js";
import { badge, chip, meter, section, stat, table } from "../parts.js";

function condition(r) {
  if (r.safeMode) return badge("safe mode", "warn");
  return r.current ? badge("serving", "good") : badge("catching up", "busy");
}

function draw(data) {
  const [routers, rebalancers] = [data.routers ?? [], data.rebalancers ?? []];
  const busiest = Math.max(1, ...routers.map((r) => r.load));
  const standby = (n, without) => (n === 0 ? html("span.over", without) : n === 1 ? "no standby" : `${n - 1} on standby`);
  return [
    html(".stats",
      stat("Routers", number(routers.length), `${routers.filter((r) => !r.safeMode).length} serving`),
      stat("Rebalancers", number(rebalancers.length), standby(rebalancers.length, "nothing can move")),
      stat("Controllers", number(data.controllers), standby(data.controllers, "nothing can be resized"))),
    table(["Router", "State", "Calls per second", "Reaches", "Admin API", "Started"], routers.map((r) => [
      [html("code", r.address), html(".detail", r.id)], condition(r),
      html(".progress", meter(r.load / busiest), html("b", compact(r.load))),
      r.unreached ? html(".row", html("span.over", "not"), r.unreached.map(chip)) : "every subcluster",
      r.admin ? html("code", r.admin) : "", ago(r.started),
    ])),
    rebalancers.length > 0 && section("Rebalancers", table(["Host", "State", "Started"], rebalancers.map((r, i) => [
      [html("code", r.host), html(".detail", r.id)], i === 0 ? badge("leading", "good") : badge("standby"), ago(r.started),
    ]))),
  ];
}

export default { title: "Routers", lead: "The processes that hold a lease.", period: 2, draw };
