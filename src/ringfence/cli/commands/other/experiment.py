"""``ringfence experiment``"""

from dataclasses import asdict
from typing import Annotated

from typer import Option

from ringfence.cli.console import announcing_compilation, print_json, progress_bar, say
from ringfence.cli.options import common as options


def experiment(
    output: Annotated[str, Option("--output", "-o", metavar="DIRECTORY", help="Folder for results.csv and the plots.")],
    quick: Annotated[
        bool, Option("--quick", help="2 problems for each setting instead of 30, with less effort.")
    ] = False,
    seed: options.Seed = 0,
    scheduler: options.Scheduler = None,
    as_json: options.AsJson = False,
) -> None:
    """Run the paper's experiments again. A stopped run resumes."""
    from ringfence.analysis.experiment import runner
    from ringfence.report.plots import write_plots
    from ringfence.report.terminal.experiment import experiment_sections
    from ringfence.report.terminal.layout import show

    try:
        with announcing_compilation(), progress_bar("Running trials") as progress:
            findings = runner.experiment(output, quick=quick, seed=seed, scheduler=scheduler, progress=progress)
    except KeyboardInterrupt:
        say("Interrupted. The same command carries on from here.")
        raise
    write_plots(findings, output)
    if as_json:
        print_json(asdict(findings))
    else:
        show(experiment_sections(findings))
    say(f"Wrote {runner.RESULTS} and {len(findings.figures)} plots in {output}.")
