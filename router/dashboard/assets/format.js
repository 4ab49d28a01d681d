const whole = new Intl.NumberFormat("en", { maximumFractionDigits: 0 });
const short = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 3 });

export const number = (n) => whole.format(n);
export const compact = (n) => (n < 10000 ? number(n) : short.format(n));
export const percent = (share) => `${share > 0 && share < 0.095 ? +(share * 100).toFixed(1) : Math.round(share * 100)}%`;
export const count = (n, noun) => `${number(n)} ${noun}${n === 1 ? "" : "s"}`;
export const sum = (items, of) => items.reduce((total, item) => total + of(item), 0);

export function bytes(n) {
  const units = ["B", "KiB", "MiB", "GiB", "TiB", "PiB", "EiB"];
  let unit = 0;
  for (; n >= 1024; unit++) n /= 1024;
  return `${+n.toFixed(n < 10 ? 1 : 0)}\u00a0${units[unit]}`;
}

export function duration(ms) {
  for (const [size, unit] of [[864e5, "d"], [36e5, "h"], [6e4, "min"], [1e3, "s"]]) {
    if (ms >= 2 * size) return `${Math.round(ms / size)}\u00a0${unit}`;
  }
  return `${Math.max(Math.round(ms), 0)}\u00a0ms`;
}

export function ago(time) {
  const ms = Date.now() - new Date(time);
  return ms < 2000 ? "just now" : `${duration(ms)} ago`;
}

// visible spells out the characters that would hide, or turn the text around them about.
export function visible(text) {
  return text.replace(/[\p{Cc}\u200b\u202a-\u202e\u2066-\u2069]/gu, (c) => `\\u${c.charCodeAt(0).toString(16).padStart(4, "0")}`);
}
