// Numbers and names as people read them. Names only ever become text nodes.

const byId = (id) => document.getElementById(id);
const thousands = (count) => count.toLocaleString("en");
const counted = (count, noun) => `${thousands(count)} ${noun}${count === 1 ? "" : "s"}`;

function percent(share) {
  if (share === 0 || share === 1) return `${100 * share}%`;
  if (share < 1e-8) return `${(100 * share).toExponential(2)}%`;
  const rounded = (100 * share).toPrecision(3);
  return Number(rounded) >= 100 ? ">99.9%" : `${rounded}%`;
}

function element(tag, className, ...children) {
  const made = document.createElement(tag);
  made.className = className;
  made.append(...children);
  return made;
}

function someNames(names, indices, most) {
  if (!indices.length) return ["none"];
  const shown = indices.slice(0, most).flatMap((index) => [", ", element("bdi", "clipped", names[index])]);
  return [...shown.slice(1), indices.length > most ? ` and ${thousands(indices.length - most)} more` : ""];
}
