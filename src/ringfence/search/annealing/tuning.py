"""The tuned numbers that the annealing engines share, each with its reason. The benchmarks are their test.

None of them bears on whether a result is right: every plan is checked and evaluated exactly.
"""

import math
from typing import NamedTuple

# Which rows are drawn.
LEAST_HEAT = 0.01  # A row with no risk and no traffic must still be able to get out of the way.
TICKETS_PER_ROW = 8  # Fine enough to follow the heat, in 40 bytes for each row.

# One run.
STAGES = 200  # The temperature and the penalties change this often, which is smooth enough.
FEWEST_STAGES = 20  # The penalties need this many to find their level, however short the run.
STAGES_PER_SWEEP = 4  # Each stage ends in a recount of every row, so a short run has fewer.
MOST_STAGES_AT_ONCE = 10  # After a stall, a larger change would throw the penalties far past their level.
WORK_PER_RECOUNT = 8  # A timed stage lasts this many recounts, so that they take little of the time.
STEPS_UNTIL_STUCK = 30  # For each row. A run that has not met the constraints by then will not do so gently.
SLICE_SECONDS = 0.02  # Kernels cannot be interrupted, so this is how long Ctrl-C waits.
SLICE_GROWTH = 4  # A slice is sized by timing the last, which is too noisy to trust further.

# The choice of engine.
FEW_TARGETS = 12  # An accepted move costs 2 to the power of this.
RESOLVED_COLLATERAL = 1e-9  # Subset sums cancel to about 1e-15, which hides the differences below this.
CROWDED = 300  # With this many neighbours for each row, an exact step costs far more than an estimated one.
CONFINED = 0.75  # Of the targets that groups would reach by chance.
# Measured on the benchmark machine.
SECONDS_PER_STEP = 2e-6
SECONDS_PER_SUBSET = 6e-9
SECONDS_PER_NEIGHBOUR = 3e-8
SECONDS_PER_ENTRY = 8e-11  # Of a neighbour's table.
IF_PARTIAL = 8  # Times as long, where exposure is partial.
SECONDS_TO_PRICE_OVERLOAD = 3e-5

# How the budget is cut up, by the steps that it buys for each row.
STEPS_FOR_A_RUN = 400  # A run this long finds a good structure; more time is better spent on more runs.
STEPS_FOR_MANY_RUNS = 10 * STEPS_FOR_A_RUN
STEPS_TO_POLISH = (2, 20)  # With fewer, exact steps gain less than the estimated ones that the time would buy.
STEPS_TO_POLISH_PER_RISK = 2  # Between those two. With little risk in all, pairs describe the outages only roughly.
HANDFUL = 30  # Among fewer rows, one shard's change can multiply the collateral, so barriers are far higher.


class Round(NamedTuple):
    """A ``share`` of the budget, for up to ``most_runs`` runs (or one for each thread) from ``hot`` to ``cold``.

    Temperatures are in units of the mean collateral per access point. A run tolerates an overload of ``slack``
    at its start. A round that ``is_a_draft`` hands on its last plan, even if that still breaks a limit. Unless steps
    are counted out, a run ends early once it has visited each row ``most_sweeps`` times.
    """

    share: float
    hot: float
    cold: float
    slack: float = 0.1
    most_runs: int = 1
    is_a_draft: bool = False
    most_sweeps: float = math.inf


# Many short runs find different structures; ever fewer, cooler ones then refine the best.
EXPLORE = Round(share=0.35, hot=0.55, cold=0.005, most_runs=256)
REHEAT = Round(share=0.3, hot=EXPLORE.hot / 4, cold=0.003, most_runs=8)
REFINE = Round(share=0.2, hot=0.06, cold=0.002, most_runs=4)
FREEZE = Round(share=0.15, hot=0.015, cold=0.0002, slack=0.02)

# One long run, after a short one that gives an early Ctrl-C a good plan to keep.
SKETCH = Round(share=0.05, hot=0.3, cold=0.01)
LONG_RUN = Round(share=0.95, hot=0.5, cold=0.005)

# Estimated steps find the structure, and exact ones, too cool to melt it, mend what the estimate leaves out.
ESTIMATE = Round(share=0.12, hot=0.3, cold=0.01, slack=0.05, is_a_draft=True)
POLISH = Round(share=0.88, hot=0.03, cold=0.002, slack=0.03)  # As hot as suits STEPS_FOR_A_RUN.
MOST_FOR_THE_ESTIMATE = 0.88  # Of the budget. A polish with less time than is left would change nothing.
ESTIMATE_UNDER_CAPS = 0.5  # At most. The polish then has rows to bring under their caps, one by one.
POLISH_HEAT_GROWTH = 2 / 3  # More steps can rebuild more, so the best heat rises as this power of them.

# Estimated steps alone. Among so many rows, chance does the work of heat. More sweeps only fit the estimate's errors.
ESTIMATED_RUN = Round(share=1, hot=0.05, cold=0.001, slack=0.05, most_sweeps=1000)

# On collateral plus overload. The scenarios' own noise does the work of heat at the end.
FILLING = Round(share=1, hot=0.03, cold=0.001)

# Mending a finished plan for slightly different figures, in a few steps for each row.
TOUCH_UP = Round(share=1, hot=0.05, cold=0.005, slack=0.03)
