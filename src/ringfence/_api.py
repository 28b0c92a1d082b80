"""The public names. Once released, each keeps working."""

from ringfence.analysis.backtest import Backtest, backtest
from ringfence.analysis.baselines import Baseline, compare
from ringfence.analysis.changes import Diff, diff
from ringfence.analysis.distribution import blocked_shares
from ringfence.analysis.drift import Drift, drift
from ringfence.analysis.experiment.findings import Findings
from ringfence.analysis.experiment.runner import experiment
from ringfence.analysis.explain import Explanation, explain
from ringfence.analysis.forecast import Forecast, forecast
from ringfence.analysis.incident.diagnosis import Diagnosis, diagnose
from ringfence.analysis.incident.rescue import Rescue, rescue
from ringfence.analysis.neighbours import explain_access_point, explain_target
from ringfence.analysis.robustness import robustness
from ringfence.analysis.stack import Stack, stack
from ringfence.analysis.sweep import Sweep, sweep
from ringfence.analysis.what_if import Scenario, what_if
from ringfence.deploy.export import Export, export
from ringfence.evaluation.guarantees import violations
from ringfence.evaluation.methods import evaluate
from ringfence.evaluation.odds import Odds, odds
from ringfence.evidence.estimate import Estimate, estimate
from ringfence.evidence.output import write_estimate
from ringfence.files.history_file import read_history
from ringfence.files.links import read_links
from ringfence.files.network_tables import read_network
from ringfence.files.plan_file import read_plan, write_plan
from ringfence.model.assignment import Assignment
from ringfence.model.constraints import Constraints
from ringfence.model.errors import InfeasibleError, InputError, RingfenceError, RingfenceWarning
from ringfence.model.history import History
from ringfence.model.network import AccessPoints, Network, Targets
from ringfence.model.results import Evaluation, Interrupted, Origin, Plan, Result
from ringfence.report.page import write_report
from ringfence.report.plots import write_backtest_plot, write_plots, write_sweep_plot
from ringfence.search.planner import plan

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
    "rescue",
    "robustness",
    "stack",
    "sweep",
    "violations",
    "what_if",
    "write_backtest_plot",
    "write_estimate",
    "write_plan",
    "write_plots",
    "write_report",
    "write_sweep_plot",
]
