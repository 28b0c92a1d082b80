"""The public names. Once released, each keeps working."""

from ringfence._keywords import backtest, forecast, plan, read_network, read_ring, sweep, update
from ringfence.analysis.compare.baselines import Baseline, compare
from ringfence.analysis.compare.changes import Diff, diff
from ringfence.analysis.compare.drift import Drift, drift
from ringfence.analysis.compare.robustness import robustness
from ringfence.analysis.experiment.findings import Findings
from ringfence.analysis.experiment.runner import experiment
from ringfence.analysis.explain.neighbours import explain_access_point, explain_target
from ringfence.analysis.explain.overview import Explanation, explain
from ringfence.analysis.history.backtest import Backtest
from ringfence.analysis.history.forecast import Forecast
from ringfence.analysis.incident.diagnosis import Diagnosis, diagnose
from ringfence.analysis.incident.rescue import Rescue, rescue, undo_rescue
from ringfence.analysis.scenarios.distribution import blocked_shares
from ringfence.analysis.scenarios.what_if import Scenario, what_if
from ringfence.analysis.stack import Stack, stack
from ringfence.analysis.sweep import Sweep
from ringfence.analysis.update.update import Update
from ringfence.deploy.export import Export, export
from ringfence.evaluation.guarantees import violations
from ringfence.evaluation.methods import evaluate
from ringfence.evaluation.odds import Odds, odds
from ringfence.evidence.estimate import Estimate, estimate
from ringfence.evidence.output import write_estimate
from ringfence.files.history.reader import read_history
from ringfence.files.plan.plan_file import read_plan, write_plan
from ringfence.files.tables.links import read_links
from ringfence.model.assignment import Assignment
from ringfence.model.constraints import Constraints
from ringfence.model.errors import InfeasibleError, InputError, RingfenceError, RingfenceWarning
from ringfence.model.history import History
from ringfence.model.network import AccessPoints, Network, Targets
from ringfence.model.results import Evaluation, Interrupted, Origin, Plan, Result
from ringfence.model.rings.shards import ring_shards
from ringfence.report.page import write_report
from ringfence.report.plots import write_backtest_plot, write_plots, write_sweep_plot

__all__ = [
    "AccessPoints",
    "Assignment",
    "Backtest",
    "Baseline",
    "Constraints",
    "Diagnosis",
    "Diff",
    "Drift",
    "Estimate",
    "Evaluation",
    "Explanation",
    "Export",
    "Findings",
    "Forecast",
    "History",
    "InfeasibleError",
    "InputError",
    "Interrupted",
    "Network",
    "Odds",
    "Origin",
    "Plan",
    "Rescue",
    "Result",
    "RingfenceError",
    "RingfenceWarning",
    "Scenario",
    "Stack",
    "Sweep",
    "Targets",
    "Update",
    "backtest",
    "blocked_shares",
    "compare",
    "diagnose",
    "diff",
    "drift",
    "estimate",
    "evaluate",
    "experiment",
    "explain",
    "explain_access_point",
    "explain_target",
    "export",
    "forecast",
    "odds",
    "plan",
    "read_history",
    "read_links",
    "read_network",
    "read_plan",
    "read_ring",
    "rescue",
    "ring_shards",
    "robustness",
    "stack",
    "sweep",
    "undo_rescue",
    "update",
    "violations",
    "what_if",
    "write_backtest_plot",
    "write_estimate",
    "write_plan",
    "write_plots",
    "write_report",
    "write_sweep_plot",
]
