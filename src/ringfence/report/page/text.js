// Numbers and names as people read them. Names only ever become text nodes.

const LARGE_NUMBERS = [[1e12, "trillion"], [1e9, "billion"], [1e6, "million"]];

const byId = (id) => document.getElementById(id);
const thousands = (count) => count.toLocaleString("en");
const counted = (count, noun) => `${thousands(count)} ${noun}${count === 1 ? "" : "s"}`;

function large(number) {
  const rounded = Number(number.toPrecision(3));
  const [unit, name] = LARGE_NUMBERS.find(([unit]) => rounded >= unit) ?? [];
  return unit ? `${thousands(rounded / unit)} ${name}` : thousands(rounded);
}

function percent(share) {
  if (share === 0 || share === 1) return `${100 * share}%`;
  const rounded = (100 * share).toPrecision(3);
  if (Number(rounded) < 1e-3) return share > 1e-15 ? `1 in ${large(1 / share)}` : "under 1 in 1,000 trillion";
  return Number(rounded) >= 100 ? ">99.9%" : `${rounded}%`;
}

function element(tag, className, ...children) {
  const made = document.createElement(tag);
  made.className = className;
  made.append(...children);
  return made;
}

function someNames(names, indices, most, see = "the table") {
  if (!indices.length) return ["none"];
  const shown = indices.slice(0, most).flatMap((index) => [", ", element("bdi", "clipped", names[index])]);
  return [...shown.slice(1), indices.length > most ? ` and ${thousands(indices.length - most)} more (see ${see})` : ""];
}
