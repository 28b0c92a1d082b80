"""What the engines' work costs, in seconds on the benchmark machine. A default budget is counted in these.

They were fitted to timings of 40 fleets of every kind, and most are within a third of the truth.
"""

PER_RETUNE = 1.5e-4

# Few targets. An entry is one of the subsets of the targets.
FEW_PER_CALL = 3e-5
FEW_PER_STEP = 2.2e-6
FEW_PER_ENTRY = 8e-10  # In a step.
FEW_PER_ENTRY_IF_LIMITED = 2.5e-9  # Under a limit on load, more moves are taken.
FEW_PER_ENTRY_TO_RECOUNT = 3e-8  # Or for a row.

# Many targets. A row's neighbours are the hazards on its targets.
PER_CALL = 1.5e-4
PER_TARGET_PRICED = 1.4e-8
PER_NEIGHBOURS_LINK_PRICED = 2e-9
PER_NEIGHBOUR_UPDATED = 4e-8
PER_TABLE_ENTRY = 5.5e-10
PER_PARTIAL_TERM = 9e-10
PER_LINK_COUNTED = 7.5e-9
PER_PERIOD_COUNTED = 3.4e-10  # For each link.

# Targets that fill. A cell is a target or a link in one scenario.
PER_CELL = 1.4e-10
PER_CULPRITS_LINK = 1e-5
PER_CULPRITS_NEIGHBOUR = 3e-8
PER_DRAW = 1e-3
PER_LINK_DRAWN = 5.6e-7
PER_TARGETS_CELL_DRAWN = 2.9e-8

# Huge fleets.
PER_SWEEP = 1.2e-4
PER_LINK_SWEPT = 4e-8
PER_PERIOD_SWEPT = 7e-10  # For each row.
IF_STRICT = 3.3  # Times as much, under an outage rule.
IF_SHARED = 0.65  # Times as much, in a fleet that is large enough for two threads.
