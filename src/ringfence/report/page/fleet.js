// The plan, and what follows from compromising some of it. The scripts are joined into one module.

const fleet = JSON.parse(document.getElementById("data").textContent);
const shards = fleet.shards.map(unpacked);
const allRows = [...fleet.names.keys()];
const shardOf = (row) => shards[fleet.shardOf[row]];

function unpacked(shard) {
  if (Array.isArray(shard)) return shard;
  const digits = Array.from(shard, (digit) => parseInt(digit, 16));
  const targets = [];
  for (let target = 0; target < fleet.targets.length; target++) {
    if (digits[target >> 2] & (8 >> (target & 3))) targets.push(target);
  }
  return targets;
}

// Only what is certain, as in what_if: `cutOff` are those of `blocked` that merely have too few targets left.
function outcomeOf(chosen) {
  const down = fleet.isDown.map(Boolean);
  for (const row of allRows) {
    if ((chosen.has(row) || fleet.hasFallen[row]) && fleet.takesShard[row]) {
      for (const target of shardOf(row)) down[target] = true;
    }
  }
  // On a partition ring, a target is not missed while its partition has a live owner. Otherwise each is its own.
  const served = new Set(fleet.partitionOf.filter((_, target) => !down[target]));
  const losses = shards.map((shard) => shard.filter((target) => !served.has(fleet.partitionOf[target])));
  const zonesHit = losses.map((lost) => new Set(lost.map((target) => fleet.zoneOf[target])).size);
  const isCutOff = (row) =>
    losses[fleet.shardOf[row]].length > fleet.tolerated[row] ||
    zonesHit[fleet.shardOf[row]] > (fleet.toleratedZones ?? Infinity);
  const isLost = (row) => chosen.has(row) || fleet.isLost[row];
  const blocked = allRows.filter((row) => isLost(row) || isCutOff(row));
  return { chosen, down, blocked: new Set(blocked), cutOff: new Set(blocked.filter((row) => !isLost(row))) };
}

// Each live target's load over its capacity, the fullest first, and the share of the traffic that they shed.
function strainOf({ down, blocked }) {
  const { room, traffic } = fleet.capacity;
  const sent = room.map(() => 0);
  for (const row of allRows.filter((row) => !blocked.has(row))) {
    const live = shardOf(row).filter((target) => !down[target]);
    for (const target of live) sent[target] += traffic[row] / live.length;
  }
  const fullness = sent.map((amount, target) => amount / room[target]);
  const fullest = [...room.keys()].filter((target) => !down[target]).sort((a, b) => fullness[b] - fullness[a]);
  const over = fullest.filter((target) => fullness[target] > 1 + 1e-12);
  return { fullest, fullness, shed: over.reduce((sum, target) => sum + sent[target] - room[target], 0) };
}

// Dividing by the total makes everyone add up to exactly 1.
function trafficOf(rows) {
  const total = (some) => some.reduce((sum, row) => sum + fleet.figures.share[row], 0);
  return total([...rows]) / total(allRows);
}
