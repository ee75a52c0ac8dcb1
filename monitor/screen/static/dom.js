// Builds elements, and patches the page to match them. Text only ever becomes text nodes, never markup.

// A tag that HTML has too is written with a prefix when SVG's is meant, as in "svg:a".
const SVG = new Set(["svg", "rect", "line", "g", "path", "circle", "text", "defs", "pattern", "svg:a", "svg:title"]);

export function h(selector, attributes, ...children) {
  const [tag, ...classes] = selector.split(".");
  const element = SVG.has(tag) ? document.createElementNS("http://www.w3.org/2000/svg", tag.replace("svg:", "")) : document.createElement(tag);
  if (classes.length) element.setAttribute("class", classes.filter(Boolean).join(" "));
  for (const [name, value] of Object.entries(attributes ?? {})) {
    if (typeof value === "function") (element.handlers ??= {})[name] = element[name] = value;
    else if (value !== false && value != null) element.setAttribute(name, value === true ? "" : value);
  }
  element.append(...children.flat(Infinity).filter((child) => child || child === 0));
  return element;
}

// Keeps the nodes that are already there, so that focus, selection and typing survive each update.
// A node with data-key is matched by it. One with `mount` fills itself, and is called once it is on the page.
export function patch(parent, wanted) {
  const keyOf = (node) => node.dataset?.key;
  const keys = new Set(wanted.map(keyOf));
  const keyed = new Map();
  for (const node of [...parent.childNodes].filter(keyOf)) {
    if (keys.has(keyOf(node))) keyed.set(keyOf(node), node);
    else remove(node);
  }
  let at = parent.firstChild;
  for (const node of wanted) {
    const alike = at && !keyOf(at) && at.nodeName === node.nodeName;
    const old = keyOf(node) ? keyed.get(keyOf(node)) : alike && at;
    if (old === at && at) at = at.nextSibling;
    else parent.insertBefore(old || node, at);
    if (old) update(old, node);
    else mount(node);
  }
  while (at) {
    const next = at.nextSibling;
    remove(at);
    at = next;
  }
}

function update(old, node) {
  if (node.nodeType === Node.TEXT_NODE) {
    if (old.data !== node.data) old.data = node.data;
    return;
  }
  for (const { name } of [...old.attributes]) if (!node.hasAttribute(name)) old.removeAttribute(name);
  for (const { name, value } of node.attributes) if (old.getAttribute(name) !== value) old.setAttribute(name, value);
  for (const name in old.handlers) old[name] = null;
  Object.assign(old, node.handlers, { handlers: node.handlers });
  if (old.mount) old.mount(old);
  else patch(old, [...node.childNodes]);
}

function mount(node) {
  if (node.mount) node.mount(node);
  else for (const child of node.querySelectorAll?.(".plot") ?? []) child.mount(child);
}

function remove(node) {
  for (const plot of [node, ...(node.querySelectorAll?.(".plot") ?? [])]) plot.chart?.destroy();
  node.remove();
}
