import { css, html, link } from "../dom.js";
import { ago, bytes, compact, count, number, percent, visible } from "../format.js";
import { badge, chip, empty, key, notice, path, route, section, stat, stepBadge, table, tint } from "../parts.js";

const shownMoves = 200;
const kinds = { plan: "dry run", run: "run", apply: "saved plan" };

// comparison has two bars for each subcluster. level turns one of its amounts into what is drawn.
function comparison(title, outcomes, level, format, least) {
  const peak = Math.max(least, ...outcomes.flatMap((o) => [level(o, o.before), level(o, o.after)]));
  const top = Math.max(peak, ...outcomes.map((o) => 1.1 * level(o, o.limit)).filter((mark) => mark < 5 * peak));
  return html("article.card", html("h3", title), html(".comparison", outcomes.map((o) => {
    const [before, after, limit] = [o.before, o.after, o.limit].map((amount) => level(o, amount));
    const figure = (tag, value) => html(`${tag}.${value > limit ? "over" : ""}`, format(value));
    return [
      chip(o.name),
      html(".bars", tint(o.name), { title: `watermark ${format(limit)}` },
        html("i.before", { style: { width: css(before / top) } }), html("i.after", { style: { width: css(after / top) } }),
        limit <= top && html(".limit", { style: { left: css(limit / top) } })),
      html(".figures", figure("span", before), figure("b", after)),
    ];
  })));
}

function moveTable(moves, steps) {
  return [
    table(["Folder", "Route", "Space", "Calls/s", "State"], moves.slice(0, shownMoves).map((m) => [
      [path(m.path), html("p.detail", visible(m.reason))], m.from === m.to ? ["stays on ", chip(m.to)] : route(m.from, m.to),
      bytes(m.carries.bytes), compact(m.carries.load), steps[m.path] ? stepBadge(steps[m.path]) : badge("planned"),
    ])),
    moves.length > shownMoves && html("p.detail", `and ${count(moves.length - shownMoves, "more move")}`),
  ];
}

function draw({ rounds, shown, plan, steps }) {
  if (!shown) return empty("No plan has been made yet.", "watershed rebalance plan");
  const [moves, outcomes] = [plan.moves ?? [], plan.subclusters ?? []];
  return [
    html(".stats",
      stat("Plan", html("code", shown.id), `${kinds[shown.kind]}, ${ago(shown.created)}`),
      stat("Moves", number(moves.length), `carrying ${bytes(plan.bytes_moved)}`),
      stat("Watermarks", plan.met ? "Met" : html("span.over", "Not met"), plan.optimal ? "proved optimal" : "the best plan found"),
      stat("Mount entries", `${number(plan.entries_before)} → ${number(plan.entries_after)}`, "before and after")),
    shown.error && notice("bad", visible(shown.error)),
    plan.obstacles?.map((o) => notice("warn", visible(o.reason))),
    html("section",
      html(".title", html("h2", "Before and after"), html(".legend", key("before", "before"), key("after", "after"), key("limit", "watermark"))),
      html(".cards",
        comparison("Space", outcomes, (o, amount) => amount.bytes / Math.max(o.capacity, 1), percent, 1),
        comparison("Calls per second", outcomes, (_, amount) => amount.load, compact, 1),
        comparison("Files and folders", outcomes, (_, amount) => amount.files, compact, 1))),
    moves.length > 0 && section("Moves", moveTable(moves, steps)),
    rounds?.length > 1 && section("Recent plans", table(["Plan", "Kind", "State", "Moves made", "When"], rounds.map((r) => [
      html("a", { href: link("plans", { id: r.id }) }, html("code", r.id)), r.origin ?? kinds[r.kind], stepBadge(r.step, r.paused),
      `${number(r.made)} of ${number(r.total)}`, ago(r.created),
    ]))),
  ];
}

export default { title: "Plans", lead: "What the rebalancer would move, and what that does.", period: 3, draw };
