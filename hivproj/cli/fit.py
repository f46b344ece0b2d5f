"""hivproj fit"""

from pathlib import Path
from typing import Annotated, Any

import typer

import hivproj
from hivproj.cli import console
from hivproj.cli.progress import progress

Method = Annotated[
    str | None,
    typer.Option(metavar="NAME", help="imis, sir, nuts, hmc, ml or bootstrap. [default: the study's, or imis]"),
]


def _count(text: str, least: int = 1) -> Any:
    return typer.Option(min=least, metavar="N", help=text)


def fit(
    study: console.StudyArgument,
    method: Method = None,
    seed: console.Seed = 0,
    out: Annotated[Path | None, typer.Option(metavar="RUN", help="The run folder. [default: runs/NAME]")] = None,
    through: Annotated[int | None, typer.Option(metavar="YEAR", help="Fit up to this year; score the rest.")] = None,
    overwrite: console.Overwrite = False,
    xlsx: console.Xlsx = False,
    figures: console.Figures = None,
    no_report: console.NoReport = False,
    draws: Annotated[int | None, _count("Draws to keep. [default: 3000]", 10)] = None,
    effective_draws: Annotated[int | None, _count("imis, nuts, hmc: the effective sample size to aim for.")] = None,
    printed: Annotated[bool, typer.Option("--printed", help="imis: as printed, with no final stage.")] = False,
    max_stages: Annotated[int | None, _count("imis: the most stages.", 0)] = None,
    prior_draws: Annotated[int | None, _count("sir: draws to weight. [default: 200000]")] = None,
    chains: Annotated[int | None, _count("nuts, hmc: chains. [default: 4, 64]", 2)] = None,
    max_iterations: Annotated[int | None, _count("nuts, hmc: the most for each chain. [default: 6000, 600]")] = None,
    starts: Annotated[int | None, _count("ml, bootstrap: starting points. [default: 8]")] = None,
    intervals: Annotated[str | None, typer.Option(metavar="NAME", help="ml: hessian (default), wald, profile.")] = None,
    replicates: Annotated[int | None, _count("bootstrap: refits. [default: 300]")] = None,
) -> None:
    """Fit a study, and write a run folder with a report."""
    given = {
        "draws": draws,
        "effective_draws": effective_draws,
        "printed": printed or None,
        "max_stages": max_stages,
        "prior_draws": prior_draws,
        "chains": chains,
        "max_iterations": max_iterations,
        "starts": starts,
        "intervals": intervals,
        "replicates": replicates,
    }
    options = {name: value for name, value in given.items() if value is not None}
    with progress("reading the study") as show:
        from hivproj.study.inputs import read_study

        inputs = read_study(study)
        folder = console.choose_folder(out, Path("runs", inputs.name), overwrite)
        show("starting JAX; the first fit of a study also compiles its model")
        from hivproj.analysis.run_details import prepare_outputs
        from hivproj.engine.compute import in_background
        from hivproj.study.study import model_of

        loaded = hivproj.Study(inputs)
        if through is None:
            in_background(lambda: prepare_outputs(model_of(loaded), draws))
        run = hivproj.fit(loaded, method, seed, through=through, progress=show, **options)
        show("writing the estimates" + " and the report" * (not no_report))
        hivproj.save(run, folder, overwrite=overwrite, xlsx=xlsx, figures=figures or (), report=not no_report)

    from hivproj.analysis.run import details_of
    from hivproj.analysis.summaries.headline import headline_table, verdict
    from hivproj.analysis.summaries.scores import against_rules

    console.print_table(headline_table(run.estimates, details_of(run).latest_years, console.IN_A_LINE))
    if scores := run.scores:
        print(
            f"The {scores['observations']:,} observations after {through} are predicted with a mean absolute error of "
            f"{100 * scores['mae']:.2f} points, and {scores['coverage_95']:.0%} lie in their 95% intervals."
        )
        if sentence := against_rules(scores):
            print(sentence)
    print(verdict(run))
    console.print_warnings(run.warnings)
    console.finish(folder, run.converged, None if no_report else "report.html")
