import { css, html, link } from "../dom.js";
import { ago, bytes, compact, count, sum, visible } from "../format.js";
import { chip, colourOf, empty, meter, notice, path, section, table, tabs, tint } from "../parts.js";
import { squarify } from "../squarify.js";

const [captionHeight, gap, listed] = [24, 3, 10];
const measures = {
  "": { of: (t) => t.bytes, format: bytes },
  names: { of: (t) => t.names, format: (n) => `${compact(n)} ${n === 1 ? "name" : "names"}` },
};

const join = (folder, name) => `${folder === "/" ? "" : folder}/${name}`;

// A tile has a band for each subcluster that it lies on.
const fill = (on = [""]) => `linear-gradient(135deg, ${on.map((name, i) => `${colourOf(name)} ${css(i / on.length)} ${css((i + 1) / on.length)}`)})`;

function tiles(parent, folder, width, height, measure, by) {
  return squarify(parent.children ?? [], measure.of, width + gap, height + gap).map(({ item, x, y, ...box }) => {
    const [w, h, at] = [box.width - gap, box.height - gap, join(folder, item.name)];
    if (w < 1 || h < 1) return null;
    const style = { left: `${x}px`, top: `${y}px`, width: `${w}px`, height: `${h}px` };
    const size = measure.format(measure.of(item));
    const about = { href: item.folder ? link("namespace", { path: at, by }) : null, title: `${visible(at)}\n${size}\non ${item.on?.join(", ") ?? "no subcluster"}` };
    const label = (withSize) => w > 44 && h > 22 && [html("bdi", visible(item.name)), withSize && html("small", size)];
    if (!item.children || w < 72 || h < 64) {
      return html("a.tile", about, { style: { ...style, background: fill(item.on) } }, label(w > 150 || (w > 66 && h > 42)));
    }
    return html(".group", { style }, html("a.caption", about, label(w > 130)),
      html(".inside", tiles(item, at, w - 2 * gap, h - captionHeight - gap, measure, by)));
  });
}

function crumbs(folder, by) {
  const names = folder.split("/").filter(Boolean);
  const step = (text, depth) => html("a", { href: link("namespace", { path: `/${names.slice(0, depth).join("/")}`, by }) }, html("bdi", text));
  return html(".crumbs", step("All files", 0), names.map((name, i) => [html("span", "/"), step(visible(name), i + 1)]));
}

function largest(root, folder, measure, by) {
  const rows = root.children.toSorted((a, b) => measure.of(b) - measure.of(a)).slice(0, listed);
  const total = Math.max(sum(root.children, measure.of), 1);
  return table(["Name", "Lies on", "Share", "Space", "Names"], rows.map((t) => [
    t.folder ? html("a", { href: link("namespace", { path: join(folder, t.name), by }) }, path(`${t.name}/`)) : path(t.name),
    html(".row", t.on?.map(chip)), html(".progress", tint(t.on?.length === 1 ? t.on[0] : ""), meter(measure.of(t) / total)),
    bytes(t.bytes), compact(t.names),
  ]));
}

function draw({ path: folder, root, counted, more }, { by = "", after }) {
  const measure = by === "names" ? measures.names : measures[""];
  const title = html(".title", crumbs(folder, by), tabs([["", "Space"], ["names", "Names"]], by, (by) => link("namespace", { path: folder, by, after })));
  if (!root) return [title, empty("Counting. A large folder takes its NameNodes a while.")];
  if (!root.children) return [title, empty("This folder is empty.")];
  const width = document.querySelector("main").clientWidth;
  const height = Math.round(Math.min(Math.max(innerHeight - 300, 380), 640));
  const next = link("namespace", { path: folder, by, after: root.children.at(-1).name });
  return [
    title,
    root.uncounted && notice("warn", "Some folders could not be counted: their subcluster did not answer, or refused."),
    measure.of(root) > 0 ? html(".treemap", { style: { height: `${height}px` } }, tiles(root, folder, width, height, measure, by)) : empty("Nothing here takes any space."),
    html(".split", html(".row", root.on?.map(chip)), html("span.detail", `${bytes(root.bytes)} with replicas · ${count(root.names, "name")} · counted ${ago(counted)}`)),
    (more > 0 || after) && html(".pager",
      after && html("a", { href: link("namespace", { path: folder, by }) }, "← First"),
      html("span", `These are ${root.children.length} of its entries, by name; ${compact(more)} follow.`),
      more > 0 && html("a", { href: next }, "Next →")),
    section("Largest", largest(root, folder, measure, by)),
  ];
}

export default { title: "Namespace", lead: "Folders by size, in the colour of their subcluster.", period: 3, draw };
