// Clicking access points, and showing who would be cut off.

const LISTED_NAMES = 100;

const chosen = new Set();
const fromTheStart = outcomeOf(new Set());
let outcome = fromTheStart;
const table = new Table(() => outcome, mark);

function mark() {
  for (const pick of document.querySelectorAll(".pick")) {
    const row = Number(pick.dataset.row);
    pick.ariaPressed = chosen.has(row);
    pick.closest("tr").classList.toggle("chosen", chosen.has(row));
    pick.closest("tr").classList.toggle("cut", outcome.cutOff.has(row));
  }
  for (const link of document.querySelectorAll("[data-target]")) {
    link.classList.toggle("down", outcome.down[link.dataset.target]);
  }
}

function describe() {
  const { blocked, cutOff, down } = outcome;
  byId("outcome").replaceChildren(
    element("strong", "", `${counted(cutOff.size, fleet.terms.row)} cut off. `),
    `${thousands(down.filter(Boolean).length)} of ${counted(down.length, fleet.terms.target)} down; `,
    `${percent(trafficOf(blocked))} of traffic is certain to be blocked, at ${counted(blocked.size, fleet.terms.row)}.`,
  );
  byId("chosen").replaceChildren(...someNames(fleet.names, [...chosen], LISTED_NAMES));
  byId("cut-off").replaceChildren(...someNames(fleet.names, [...cutOff], LISTED_NAMES));
  if (fleet.capacity) describeStrain();
  const caveats = [];
  if ([...chosen].some((row) => !fleet.takesShard[row])) {
    caveats.push(`An exposure below 1 may spare its ${fleet.terms.target}s, so they are not counted as down.`);
  }
  if (fromTheStart.blocked.size) {
    caveats.push(`This includes ${counted(fromTheStart.blocked.size, fleet.terms.row)} blocked whatever you select.`);
  }
  byId("caveat").textContent = caveats.join(" ");
}

function describeStrain() {
  const { fullest, fullness, shed } = strainOf(outcome);
  const labels = fleet.targets.map((name, target) => `${name} ${Math.round(100 * fullness[target])}%`);
  byId("strain").hidden = false;
  byId("strain").replaceChildren(
    element("b", "", `${percent(shed)} is shed${fleet.capacity.isPeak ? " in the busiest period" : ""}.`),
    " Load against capacity: ",
    ...someNames(labels, fullest, LISTED_NAMES),
  );
}

function update() {
  outcome = outcomeOf(chosen);
  byId("scenario").classList.toggle("idle", !chosen.size);
  describe();
  if (byId("filter").value === "all") mark();
  else table.draw();
}

document.addEventListener("click", (event) => {
  const pick = event.target.closest(".pick");
  if (!pick) return;
  const row = Number(pick.dataset.row);
  if (!chosen.delete(row)) chosen.add(row);
  update();
  // A filtered table is redrawn, which would drop the keyboard's place.
  if (!pick.isConnected) (document.querySelector(`#table [data-row="${row}"]`) ?? byId("filter")).focus();
});

byId("clear").addEventListener("click", () => {
  chosen.clear();
  byId("filter").value = "all";
  update();
  table.draw();
});

byId("list").addEventListener("click", () => {
  byId("search").value = "";
  byId("filter").value = "cutOff";
  table.draw(0);
  byId("access-points").scrollIntoView();
  byId("filter").focus({ preventScroll: true });
});

table.draw();
