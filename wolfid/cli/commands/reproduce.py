from typing import Annotated

import typer
from typer import Argument, Option

from wolfid.cli import saving, terminal
from wolfid.cli.studies import Jobs, Out, Scheduler, running
from wolfid.files.protecting import check_study_folder
from wolfid.wording import counted


def command(
    paper: Annotated[
        str, Argument(help="luo2016, wu2014, wu2013, tang2012 or jitkongchuen.", metavar="PAPER")
    ],
    only: Annotated[
        list[str] | None,
        Option(metavar="EXPERIMENT", help="Run one experiment, such as iir; may be repeated."),
    ] = None,
    full: Annotated[
        bool, Option("--full", help="Follow the paper's whole protocol. It can take days.")
    ] = False,
    runs: Annotated[
        int | None, Option(metavar="N", help="Runs per table entry.", show_default="the protocol's")
    ] = None,
    seed: Annotated[int, Option(metavar="N", help="Fixes every run.")] = 0,
    as_json: terminal.Json = False,
    out: Out = None,
    force: saving.Force = False,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
) -> None:
    """Rerun a paper's experiments, and print published beside measured with a verdict.

    By default it takes a few minutes: runs keep their length, but there are fewer of them.
    With --out it also writes reproduction.md, and report.html with curves and box plots.

    Example: wolfid reproduce luo2016 --only iir
    """
    from wolfid.papers import page, report
    from wolfid.papers.reproduction import reproduce

    check_study_folder(out, page.RESULT_FILES, force=force)
    with running(out, jobs, scheduler) as execution:
        result = reproduce(paper, execution, only=only or (), full=full, runs=runs, seed=seed)
        if out is not None:
            page.write_results(out, result, terminal.command_line(), execution)
            terminal.note(f"Saved {' and '.join(page.RESULT_FILES)} in {out}.")
    if as_json:
        terminal.print_json(result.to_dict())
    else:
        terminal.out.print(report.as_text(result))
    if not full and any(finding.cuts for finding in result.findings):
        terminal.note("This was the reduced protocol. Add --full for the paper's own.")
    failures = [text for each in result.findings for cell in each.cells for text in cell.failures]
    if failures:
        terminal.warn(f"Left out {counted(len(failures), 'failed run')}. The first: {failures[0]}")
        raise typer.Exit(1)
