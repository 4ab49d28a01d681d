// Elements are made only here, and text goes into them only as text nodes.

function build(element, classes, parts) {
  element.classList.add(...classes.filter(Boolean));
  for (const part of parts.flat(Infinity)) {
    if (part instanceof Node || typeof part === "string" || typeof part === "number") {
      element.append(part);
    } else if (part) {
      const { style = {}, ...attributes } = part;
      for (const [name, value] of Object.entries(style)) element.style.setProperty(name, value);
      for (const [name, value] of Object.entries(attributes)) if (value != null) element.setAttribute(name, value);
    }
  }
  return element;
}

// html("p.note", {title: "…"}, "text", child) makes an element. false and null add nothing.
export function html(selector, ...parts) {
  const [tag, ...classes] = selector.split(".");
  return build(document.createElement(tag || "div"), classes, parts);
}

export function svg(selector, ...parts) {
  const [tag, ...classes] = selector.split(".");
  return build(document.createElementNS("http://www.w3.org/2000/svg", tag), classes, parts);
}

// link returns the address of a page. Empty parameters are left out.
export function link(page, params = {}) {
  const query = new URLSearchParams(Object.entries(params).filter(([, value]) => value)).toString();
  return `#${page}${query && "?"}${query}`;
}

export const css = (share) => `${(share * 100).toFixed(2)}%`;
