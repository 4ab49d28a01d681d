// The pieces that several pages use.
import { css, html, link } from "./dom.js";
import { number, visible } from "./format.js";

const paletteSize = 10;
let colours = {};

export function setColours(numbers) {
  colours = numbers;
}

export const colourOf = (subcluster) => (Object.hasOwn(colours, subcluster) ? `var(--c${colours[subcluster] % paletteSize})` : "var(--faint)");
export const tint = (subcluster) => ({ style: { "--tint": colourOf(subcluster) } });
export const chip = (subcluster) => html("span.chip", tint(subcluster), subcluster);
export const route = (from, to) => html("span.route", from && chip(from), html("span.arrow", "→"), chip(to));
export const path = (text) => html("bdi.path", visible(text));

// tone is good, warn, bad, busy or nothing.
export const badge = (text, tone = "") => html(`span.badge.${tone}`, text);
export const notice = (tone, ...parts) => html(`p.notice.${tone}`, parts);
export const stat = (label, value, detail) => html(".stat", html(".label", label), html(".value", value), html(".detail", detail));
export const section = (title, ...parts) => html("section", html("h2", title), parts);
export const empty = (text, command) => html(".card.empty", html("p", text), command && html("code", command));
export const key = (kind, text) => html("span.key", html(`i.${kind}`), text);
export const meter = (share) => html(".meter", html("i", { style: { width: css(Math.min(share, 1)) } }));

// On a small screen each row becomes a card, whose cells carry the headings.
export function table(headings, rows) {
  const row = (cells) => html("tr", cells.map((cell, i) => html("td", { "data-label": headings[i] }, html("", cell))));
  return html(".card.flush", html("table", html("thead", html("tr", headings.map((h) => html("th", h)))), html("tbody", rows.map(row))));
}

export function tabs(choices, current, address) {
  return html(".tabs", choices.map(([value, text]) => html("a", { href: address(value), "aria-current": value === current ? "true" : null }, text)));
}

export function pager(page, { offset, size, total }, params = {}) {
  const to = (offset, text) => html("a", { href: link(page, { ...params, offset }) }, text);
  return (offset > 0 || total > size) && html(".pager",
    offset > 0 && to(Math.max(offset - size, 0), "← Previous"),
    html("span", `${number(Math.min(offset + 1, total))} to ${number(Math.min(offset + size, total))} of ${number(total)}`),
    offset + size < total && to(offset + size, "Next →"));
}

const outcomes = {
  done: ["done", "good"], retire: ["moved", "good"], delete: ["moved", "good"],
  failed: ["failed", "bad"], aborted: ["aborted", "warn"], "roll back": ["rolling back", "warn"],
  queued: ["queued", ""], ready: ["awaiting cut-over", "busy"], plan: ["planning", "busy"], move: ["moving", "busy"],
};

export const stepBadge = (step, paused) => (paused ? badge("paused", "warn") : badge(...(outcomes[step] ?? [step, "busy"])));
