// Shows the page that the address names, and keeps it fresh.
//
// A page has a title, a lead, a period in seconds, and draw(data, params). It
// may have controls(params), which are made once, so that typing is not disturbed.
import { html, link } from "./dom.js";
import { empty, setColours } from "./parts.js";
import layout from "./pages/layout.js";
import migrations from "./pages/migrations.js";
import mounts from "./pages/mounts.js";
import namespace from "./pages/namespace.js";
import overview from "./pages/overview.js";
import plans from "./pages/plans.js";
import routers from "./pages/routers.js";

const pages = new Map(Object.entries({ overview, namespace, mounts, plans, migrations, layout, routers }));
const [nav, main, heading, trouble, version] = ["nav", "main", "#heading", "#trouble", "#version"].map((s) => document.querySelector(s));
let visit; // aborted when the address changes
let redraw = () => {};

function draw(page, answer, params) {
  const focused = main.contains(document.activeElement) && document.activeElement.getAttribute("href");
  setColours(answer.colours);
  version.textContent = answer.version;
  main.replaceChildren(html(".page", answer.refusal ? empty(answer.refusal) : page.draw(answer.data, params)));
  if (focused) [...main.querySelectorAll("a")].find((a) => a.getAttribute("href") === focused)?.focus({ preventScroll: true });
}

async function refresh(name, params, signal) {
  const page = pages.get(name);
  let answer;
  try {
    const response = await fetch(`api/${name}?${new URLSearchParams(params)}`, { signal: AbortSignal.any([signal, AbortSignal.timeout(20000)]) });
    if (!response.ok) throw new Error(await response.text());
    answer = await response.json();
  } catch (error) {
    if (signal.aborted) return;
    trouble.textContent = `${error.name === "Error" ? error.message : "The router does not answer."} What is shown may be out of date.`;
    trouble.hidden = false;
    return;
  }
  trouble.hidden = true;
  redraw = () => draw(page, answer, params);
  redraw();
  main.dataset.shows = name;
}

async function show() {
  visit?.abort();
  const { signal } = (visit = new AbortController());
  const [asked, query] = location.hash.slice(1).split("?");
  const name = pages.has(asked) ? asked : "overview";
  const [page, params] = [pages.get(name), Object.fromEntries(new URLSearchParams(query))];
  if (heading.dataset.shows !== name) {
    heading.dataset.shows = name;
    document.title = `${page.title} · Watershed`;
    nav.replaceChildren(...[...pages].map(([n, p]) => html("a", { href: link(n), "aria-current": n === name ? "page" : null }, p.title)));
    heading.replaceChildren(html("", html("h1", page.title), html("p", page.lead)), page.controls?.(params) ?? "");
    main.replaceChildren();
    redraw = () => {};
  }
  for (let first = true; !signal.aborted; first = false) {
    // A hidden tab costs the router nothing, and text that is being copied stays put.
    if (first || (!document.hidden && getSelection().isCollapsed)) await refresh(name, params, signal);
    await new Promise((resume) => setTimeout(resume, page.period * 1000));
  }
}

addEventListener("hashchange", show);
addEventListener("resize", () => redraw());
show();
