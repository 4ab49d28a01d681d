import { css, html, svg } from "./dom.js";
import { duration } from "./format.js";

// roundUp returns the next of 1, 2, 4, 6, 8, 10, 20 and so on.
export function roundUp(value) {
  const power = 10 ** Math.floor(Math.log10(value));
  return power * [1, 2, 4, 6, 8, 10].find((step) => power * step >= value);
}

// runs splits a series where it has no value.
function runs(points) {
  const all = [[]];
  for (const point of points) point ? all.at(-1).push(point) : all.push([]);
  return all.filter((run) => run.length > 1);
}

// timeChart draws values over times, from zero to top, with the watermark if it is within that.
export function timeChart({ label, now, times, values, watermark, top, format }) {
  const span = Math.max(times.at(-1) - times[0], 1);
  const y = (value) => 100 - 100 * Math.min(value / top, 1);
  const points = values.map((value, i) => value != null && [(100 * (times[i] - times[0])) / span, y(value)]);
  const trace = (run) => run.map(([x, y]) => `${x.toFixed(2)},${y.toFixed(2)}`).join(" ");
  const over = values.at(-1) > watermark;
  return html("figure.timechart",
    html("figcaption", html("span.label", label), html(`b.${over ? "over" : ""}`, now), html("span.detail", `watermark ${format(watermark)}`)),
    html(".plot",
      html("span.tick.top", format(top)), html("span.tick.bottom", "0"),
      svg("svg", { viewBox: "0 0 100 100", preserveAspectRatio: "none", role: "img", "aria-label": `${label} over time` },
        runs(points).map((run) => [
          svg("polygon.area", { points: `${run[0][0]},100 ${trace(run)} ${run.at(-1)[0]},100` }),
          svg("polyline.line", { points: trace(run) }),
        ])),
      watermark <= top && html(".watermark", { style: { top: css(y(watermark) / 100) } }),
      points.at(-1) && html(".dot", { style: { top: css(points.at(-1)[1] / 100) } })),
    html(".axis", html("span", span >= 2000 && `${duration(span)} ago`), html("span", "now")));
}
