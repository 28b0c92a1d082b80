// The searchable table. Only one page of it is ever in the document, which keeps large fleets quick.

const PAGE_ROWS = 25;
const PRINTED_ROWS = 200;
const SHOWN_TARGETS = 16;

class Table {
  #names = fleet.names.map((name) => name.toLowerCase());
  #targets = fleet.targets.map((name) => name.toLowerCase());
  #headers = [...document.querySelectorAll("[data-sort]")];
  #order = allRows;
  #first = 0;

  // `outcome` gives the current scenario; `onDraw` is called once new rows are in place.
  constructor(outcome, onDraw) {
    Object.assign(this, { outcome, onDraw });
    byId("search").addEventListener("input", () => this.draw(0));
    byId("filter").addEventListener("change", () => this.draw(0));
    byId("previous").addEventListener("click", () => this.draw(this.#first - PAGE_ROWS));
    byId("next").addEventListener("click", () => this.draw(this.#first + PAGE_ROWS));
    for (const header of this.#headers) header.addEventListener("click", () => this.#sortBy(header));
    addEventListener("beforeprint", () => this.#fill(this.#matches(), 0, PRINTED_ROWS));
    addEventListener("afterprint", () => this.draw());
  }

  draw(first = this.#first) {
    const rows = this.#matches();
    this.#first = first < rows.length ? first : 0;
    this.#fill(rows, this.#first, PAGE_ROWS);
    byId("previous").disabled = this.#first === 0;
    byId("next").disabled = this.#first + PAGE_ROWS >= rows.length;
  }

  #fill(rows, first, most) {
    const shown = rows.slice(first, first + most);
    byId("table").tBodies[0].replaceChildren(...shown.map((row) => this.#line(row)));
    const whole = rows.length < allRows.length ? ` that match, out of ${thousands(allRows.length)}` : "";
    byId("count").textContent = rows.length
      ? `${thousands(first + 1)} to ${thousands(first + shown.length)} of ${thousands(rows.length)}${whole}`
      : `No ${fleet.terms.row} matches.`;
    this.onDraw();
  }

  #matches() {
    const query = byId("search").value.trim().toLowerCase();
    const wanted = this.outcome()[byId("filter").value];
    const targetMatches = this.#targets.map((name) => name.includes(query));
    const shardMatches = shards.map((shard) => shard.some((target) => targetMatches[target]));
    return this.#order.filter(
      (row) => (!wanted || wanted.has(row)) && (this.#names[row].includes(query) || shardMatches[fleet.shardOf[row]]),
    );
  }

  #sortBy(header) {
    const figures = fleet.figures[header.dataset.sort];
    const was = header.parentElement.ariaSort;
    const rising = was ? was === "descending" : !figures;
    const keys = figures ?? allRows;
    this.#order = [...allRows].sort((a, b) => (rising ? keys[a] - keys[b] : keys[b] - keys[a]));
    for (const other of this.#headers) other.parentElement.ariaSort = null;
    header.parentElement.ariaSort = rising ? "ascending" : "descending";
    this.draw(0);
  }

  #line(row) {
    const pick = element("button", "pick", element("bdi", "", fleet.names[row]));
    pick.dataset.row = row;
    pick.title = fleet.names[row];
    const name = element("th", "name", pick);
    name.scope = "row";
    const figures = this.#headers.slice(1).map((header) => {
      const cell = element("td", "number", percent(fleet.figures[header.dataset.sort][row]));
      cell.dataset.title = header.parentElement.dataset.title;
      return cell;
    });
    const shard = shardOf(row);
    const targets = shard.length
      ? someNames(fleet.targets, shard, SHOWN_TARGETS, "ringfence export --format csv")
      : [element("strong", "alarm", `NO ${fleet.terms.target.toUpperCase()}`)];
    const shardCell = element("td", "shard", ...targets);
    shardCell.dataset.title = `${fleet.terms.target}s`;
    return element("tr", "", name, ...figures, shardCell);
  }
}
