"""The public functions that take settings of the search or the model. Each gathers its keywords into records."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace

from ringfence.analysis.executors import Batch
from ringfence.analysis.history.backtest import Backtest, run_backtest
from ringfence.analysis.history.forecast import Forecast, forecast_from
from ringfence.analysis.history.windows import Setup
from ringfence.analysis.sweep import Grid, Sweep, model_to_sweep, run_sweep
from ringfence.analysis.update.changes import Changes
from ringfence.analysis.update.update import Update, update_plan
from ringfence.files.disk.source import FilePath
from ringfence.files.formats.frames import Frame
from ringfence.files.reading import Reading, reading_with
from ringfence.files.rings.reader import next_targets_for, ring_targets
from ringfence.files.tables.network import read_arrivals, read_roster, read_tables, read_targets
from ringfence.files.tables.outages import read_outages
from ringfence.model.arguments import require_count, require_type
from ringfence.model.constraints import Constraints, checked_constraints
from ringfence.model.errors import InputError
from ringfence.model.history import History
from ringfence.model.network import AccessPoints, Network, RingTargets, Targets
from ringfence.model.results import Plan, Result
from ringfence.model.settings.assumptions import Assumptions
from ringfence.model.settings.change import ChangeLimits
from ringfence.model.settings.fields import given_in, picked
from ringfence.model.settings.hints import Hints, Levels, Titles
from ringfence.model.settings.ring import RingSettings, RingSource
from ringfence.model.settings.search import SearchSettings
from ringfence.search.budget import Progress
from ringfence.search.planner import find_plan


def read_ring(
    ring: FilePath,
    *,
    targets: Targets | FilePath | Frame | None = None,
    overrides: FilePath | None = None,
    shard_size: int | None = None,
    spread_zones: bool = False,
    system: str | None = None,
    component: str | None = None,
) -> Targets:
    """The targets of a Mimir, Loki or Cortex ring, for ``read_network``, ``forecast``, ``backtest`` or ``update``.

    ``ring`` is the file or URL of its JSON page, or ``"queriers"`` with their names in ``targets``. Today's sizes come
    from ``overrides``, or else from the column, or else from ``shard_size``. See docs/rings.md.
    """
    size = None if shard_size is None else str(require_count("`shard_size`", shard_size))
    settings = picked(RingSettings, locals() | {"shard_size": size})
    return ring_targets(settings, targets, Reading(), fixes_sizes=overrides is None)


def read_network(
    access_points: FilePath | Frame,
    targets: int | Targets | FilePath | Frame,
    *,
    compromise: float | None = None,
    risk_exponent: float | None = None,
    utilization: float | None = None,
    zone_failure: float = 0.0,
    quorum: int | None = None,
    tolerate: int | None = None,
    tolerate_zones: int | None = None,
    columns: Titles | None = None,
    levels: Levels | None = None,
    decimal_mark: str | None = None,
) -> Network:
    """Read the two tables, each from a file (``-`` is standard input), a data frame or a mapping of columns.

    A count of targets stands for ``t1`` … ``tN``.
    ``compromise`` is used wherever that column or one of its cells is missing. With ``risk_exponent``, it is the mean
    of those risks, which grow as traffic to that power. ``columns`` has your title for any of
    ours, as in ``{"traffic": "qps"}``, and ``levels`` the number for a word, as in ``{"low": 0.001}``.
    ``decimal_mark`` is ``point`` or ``comma``, and settles numbers such as 54,700.
    With ``utilization``, the fleet is that full, and the traffic that its targets turn away counts as lost.
    """
    assumptions = picked(Assumptions, locals())
    with reading_with(picked(Hints, locals())) as reading:
        reading.is_for_a_ring = isinstance(targets, RingTargets)
        return read_tables(access_points, targets, assumptions, reading)


def forecast(
    history: History,
    targets: int | Targets | FilePath | Frame,
    access_points: AccessPoints | FilePath | Frame | None = None,
    *,
    compromise: float | None = None,
    risk_exponent: float | None = None,
    utilization: float | None = None,
    zone_failure: float = 0.0,
    quorum: int | None = None,
    tolerate: int | None = None,
    tolerate_zones: int | None = None,
) -> Forecast:
    """Forecast each tenant's traffic and risk. ``compromise`` is the mean risk.

    Risks grow as traffic to the power ``risk_exponent``, as far as incidents do not show otherwise.
    ``access_points`` says who is planned for, and gives any other columns. Its own risks are kept.
    """
    assumptions = picked(Assumptions, locals())
    require_type("`history`", history, History)
    reading = Reading(is_for_a_ring=isinstance(targets, RingTargets))
    roster = None if access_points is None else read_roster(access_points, reading)
    return forecast_from(history, roster, read_targets(targets, Reading()), assumptions)


def plan(
    network: Network,
    constraints: Constraints | None = None,
    *,
    algorithm: str = "auto",
    time_limit: float | None = None,
    iterations: int | None = None,
    seed: int = 0,
    threads: int | None = None,
    method: str | None = None,
    order: int | None = None,
    samples: int | None = None,
    buffer: int | None = None,
    add_probability: float | None = None,
    delete_probability: float | None = None,
    hedge: float | None = None,
    progress: Progress | None = None,
) -> Result:
    """Find the assignment that loses the least traffic: its collateral, and its overload if targets can fill.

    Give ``time_limit`` in seconds, or ``iterations`` for a result that depends only on ``seed``; with neither,
    the time suits the size. With ``hedge``, it searches as if each risk and traffic were that part of the way to the
    fleet's mean. The arguments from ``method`` to ``delete_probability`` are for the paper's heuristics.

    Raises ``InfeasibleError`` if no plan meets the constraints, and on Ctrl-C ``Interrupted``, which carries
    the best result so far.
    """
    search = picked(SearchSettings, locals())
    return find_plan(require_type("`network`", network, Network), checked_constraints(constraints), search, progress)


def backtest(
    history: History,
    targets: int | Targets | FilePath | Frame,
    window: int,
    constraints: Constraints | None = None,
    *,
    access_points: AccessPoints | FilePath | Frame | None = None,
    compromise: float | None = None,
    risk_exponent: float | None = None,
    utilization: float | None = None,
    zone_failure: float = 0.0,
    quorum: int | None = None,
    tolerate: int | None = None,
    tolerate_zones: int | None = None,
    algorithm: str = "auto",
    time_limit: float | None = None,
    iterations: int | None = None,
    seed: int = 0,
    threads: int | None = None,
    method: str | None = None,
    order: int | None = None,
    samples: int | None = None,
    buffer: int | None = None,
    add_probability: float | None = None,
    delete_probability: float | None = None,
    hedge: float | None = None,
    scheduler: str | None = None,
    progress: Callable[[float], None] | None = None,
) -> Backtest:
    """Each plan sees ``window`` periods and nothing later. The other keywords are those of ``forecast`` and ``plan``.

    With ``constraints.previous``, which may be empty, each plan starts from the one before.
    """
    require_type("`history`", history, History)
    reading = Reading(is_for_a_ring=isinstance(targets, RingTargets))
    setup = Setup(
        roster=None if access_points is None else read_roster(access_points, reading),
        targets=read_targets(targets, Reading()),
        assumptions=picked(Assumptions, locals()),
        constraints=checked_constraints(constraints),
        search=picked(SearchSettings, locals()),
    )
    return run_backtest(history, window, setup, Batch(scheduler, progress))


def sweep(
    access_points: AccessPoints,
    targets: Iterable[int],
    shard_sizes: Iterable[int] = (),
    *,
    goal: float | None = None,
    goal_loss: float | None = None,
    like: Targets | None = None,
    history: History | None = None,
    constraints: Constraints | None = None,
    max_load: float | None = None,
    allow_unassigned: bool = False,
    spread_zones: bool = False,
    utilization: float | None = None,
    zone_failure: float = 0.0,
    quorum: int = 1,
    tolerate: int | None = None,
    tolerate_zones: int | None = None,
    algorithm: str = "auto",
    time_limit: float | None = None,
    iterations: int | None = None,
    seed: int = 0,
    threads: int | None = None,
    method: str | None = None,
    order: int | None = None,
    samples: int | None = None,
    buffer: int | None = None,
    add_probability: float | None = None,
    delete_probability: float | None = None,
    hedge: float | None = None,
    scheduler: str | None = None,
    progress: Callable[[float], None] | None = None,
) -> Sweep:
    """Plan at every setting, each on one core with its own ``time_limit`` or ``iterations``.

    With a ``goal`` for blocking, or a ``goal_loss`` for collateral plus overload, it also tries numbers in between,
    to find the fewest that meet it. ``utilization`` is that of the first number of ``targets``. With a
    ``history``, ``max_load`` holds in each of its periods. The targets are all alike, or else copies of ``like``.
    ``max_load``, ``allow_unassigned`` and ``spread_zones``, where given, replace those of ``constraints``.
    """
    search = picked(SearchSettings, locals())
    constraints = replace(checked_constraints(constraints), **given_in(picked(Constraints, locals())))
    if isinstance(like, RingTargets):
        raise InputError("`like` cannot be a ring, since a sweep makes up its own targets.")
    pattern = None if like is None else require_type("`like`", like, Targets)
    model = model_to_sweep(Network(access_points, 1, history=history), pattern, picked(Assumptions, locals()))
    return run_sweep(
        model, Grid(targets, shard_sizes, goal, goal_loss), constraints, search, Batch(scheduler, progress)
    )


def update(
    plan: Plan,
    *,
    add: Sequence[str] | AccessPoints | FilePath | Frame | None = None,
    remove: Iterable[str] = (),
    targets: int | Targets | FilePath | Frame | None = None,
    replace: Mapping[str, str] | None = None,
    history: History | None = None,
    outages: FilePath | Frame | None = None,
    since: str | None = None,
    until: str | None = None,
    max_moves: int | None = None,
    max_moves_each: int | None = None,
    grow_only: bool | None = None,
    max_load: float | None = None,
    utilization: float | None = None,
    algorithm: str = "auto",
    time_limit: float | None = None,
    iterations: int | None = None,
    seed: int = 0,
    threads: int | None = None,
    hedge: float | None = None,
    progress: Progress | None = None,
) -> Update:
    """The next plan, with the same constraints and assumptions. See docs/operating.md.

    ``add`` is a list of names, or a table. ``replace`` has the new target for each old one. ``outages`` is a table of
    target, start and end, or a range of ``up``; ``since`` and ``until`` say what time it covers.
    """
    limits = picked(ChangeLimits, locals())
    search = picked(SearchSettings, locals())
    old = require_type("`plan`", plan, Plan).network
    with reading_with(Hints(since=since, until=until)) as reading:
        next_targets = next_targets_for(old, targets, RingSource(), reading)
        changes = Changes(
            arrivals=[] if add is None or (isinstance(add, Sequence) and not add) else [read_arrivals(add, reading)],
            departures=[remove] if isinstance(remove, str) else list(remove),
            targets=next_targets,
            heirs=dict(replace or {}),
            history=None if history is None else require_type("`history`", history, History),
            downtime=None if outages is None else read_outages(outages, old.targets, reading, None, None),
        )
    return update_plan(plan, changes, limits, search, progress)
