// Building elements. Strings only ever become text nodes, so nothing that a station sends can be markup.

export const byId = (id) => document.getElementById(id);

const present = (children) => children.flat(Infinity).filter((each) => each || each === 0);

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (value !== null && value !== undefined && value !== false) element.setAttribute(name, value);
  }
  element.append(...present(children));
  return element;
}

export const html = (tag, attributes = {}, ...children) => fill(document.createElement(tag), attributes, children);

export const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

const shown = new WeakMap();

// What has not changed is left alone, and so keeps its focus, its selection and whatever was unfolded.
export function show(element, ...children) {
  const fresh = html("div", {}, children);
  if (shown.get(element) === fresh.innerHTML) return;
  shown.set(element, fresh.innerHTML);
  element.replaceChildren(...fresh.childNodes);
}

export function say(element, text) {
  element.hidden = !text;
  element.textContent = text || "";
}

export const pill = (text, tone) => html("span", { class: `pill ${tone}` }, text);
