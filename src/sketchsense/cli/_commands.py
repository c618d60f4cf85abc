"""The commands and their options. Each imports its work when it runs, so that --help starts quickly."""

from pathlib import Path
from typing import Annotated, Any

import typer

from .. import __version__
from . import _options as shared
from ._job import Job, with_job

app = typer.Typer(
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def plot_option(what: str) -> Any:
    """Declare --plot."""
    return typer.Option("--plot", metavar="FILE", help=f"Draw {what}, as .png, .svg or .pdf.")


@app.callback(invoke_without_command=True)
def _root(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", help="Print the version and exit.")] = False,
) -> None:
    """Randomized linear algebra and compressed sensing: fast answers that say how good they are."""
    if version:
        typer.echo(f"sketchsense {__version__}")
        raise typer.Exit
    if context.invoked_subcommand is None:
        typer.echo(context.get_help())


@app.command()
@with_job
def svd(
    job: Job,
    file: shared.Matrix,
    rank: shared.Rank = None,
    max_error: shared.MaxError = None,
    tol: shared.ValueTol = 1e-3,
    method: shared.LowRankMethod = "auto",
    sketch: shared.Sketch = None,
    seed: shared.Seed = None,
    plot: Annotated[Path | None, plot_option("the singular values with their error bars")] = None,
) -> None:
    """Compute the leading singular values and vectors of a matrix."""
    from . import _lowrank

    _lowrank.svd(job, file, rank, plot, max_error=max_error, tol=tol, method=method, sketch=sketch, rng=seed)


@app.command()
@with_job
def pca(
    job: Job,
    file: shared.Matrix,
    rank: shared.Rank = None,
    variance: Annotated[
        float | None, typer.Option(help="Instead of --rank: the share of the variance to explain, as 0.95.")
    ] = None,
    scale: Annotated[bool, typer.Option("--scale", help="Divide each column by its standard deviation.")] = False,
    tol: shared.ValueTol = 1e-3,
    method: shared.LowRankMethod = "auto",
    sketch: shared.Sketch = None,
    seed: shared.Seed = None,
    plot: Annotated[Path | None, plot_option("the shares of the variance and the scores")] = None,
) -> None:
    """Find the principal components of a table whose rows are observations."""
    from . import _lowrank

    _lowrank.pca(job, file, rank, plot, variance=variance, scale=scale, tol=tol, method=method, sketch=sketch, rng=seed)


@app.command()
@with_job
def cur(
    job: Job,
    file: shared.Matrix,
    rank: Annotated[int | None, typer.Option("--rank", "-k", help="How many columns and rows to choose.")] = None,
    max_error: shared.MaxError = None,
    method: Annotated[str, shared.method("pivot, maxvol or leverage")] = "auto",
    seed: shared.Seed = None,
) -> None:
    """Name the columns and rows that best stand for the whole matrix."""
    if (rank is None) == (max_error is None):
        raise ValueError("give either --rank or --max-error")
    from . import _cur

    _cur.cur(job, file, rank, max_error=max_error, method=method, rng=seed)


@app.command()
@with_job
def lstsq(
    job: Job,
    file: shared.Matrix,
    target: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="The column to predict from the others; label for LIBSVM.")
    ] = None,
    rhs: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Instead of --target: the right-hand side b.")
    ] = None,
    intercept: Annotated[
        bool | None,
        typer.Option(
            "--intercept/--no-intercept", help="Fit a constant too. By default with --target, not with --rhs."
        ),
    ] = None,
    weights: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="The column of weights of the squared residuals.")
    ] = None,
    ridge: Annotated[
        float, typer.Option(help="Add this times the squared norm of x; the intercept is left free.")
    ] = 0.0,
    method: Annotated[str, shared.method("precondition, sketch, sample, direct or iterative")] = "auto",
    tol: Annotated[
        float | None, typer.Option(help="The backward error to reach. By default the rounding error.")
    ] = None,
    eps: Annotated[float, typer.Option(help="For sketch and sample: a residual within 1 + eps of the best.")] = 0.1,
    seed: shared.Seed = None,
    rhs_array: shared.RhsArray = None,
) -> None:
    """Fit by least squares: a table's column from the others, or A x = b."""
    if (target is None) == (rhs is None):
        raise ValueError(f"give {'either' if rhs is None else 'only one of'} --target COLUMN or --rhs FILE")
    from . import _lstsq

    intercept = rhs is None if intercept is None else intercept
    _lstsq.lstsq(
        job, file, target, rhs, rhs_array, intercept, weights, ridge=ridge, method=method, tol=tol, eps=eps, rng=seed
    )


@app.command()
@with_job
def select(
    job: Job,
    file: shared.Matrix,
    budget: Annotated[int, typer.Option(min=1, help="The number of rows that you can label.")],
    intercept: Annotated[
        bool, typer.Option("--intercept/--no-intercept", help="Whether the fit will have one.")
    ] = True,
    seed: shared.Seed = None,
) -> None:
    """Choose the rows whose labels tell most about a regression. Save them with -o, label them, then use lstsq."""
    from . import _select

    _select.select(job, file, budget, intercept, seed)


@app.command()
@with_job
def recover(
    job: Job,
    file: Annotated[Path, typer.Argument(metavar="A", help=f"The measurement matrix. {shared.FILE_HELP}")],
    rhs: Annotated[Path, typer.Argument(metavar="B", help="The measurements, one for each row of A.")],
    sparsity: Annotated[int | None, typer.Option(help="The number of non-zeros, if it is known.")] = None,
    noise: Annotated[float, typer.Option(help="The norm of the noise in the measurements.")] = 0.0,
    basis: Annotated[
        str | None, typer.Option(metavar="NAME", help="The basis in which x is sparse: dct or wavelet.")
    ] = None,
    method: Annotated[
        str, shared.method("basis_pursuit, lp, lasso, sqrt_lasso, omp, cosamp, subspace_pursuit, iht, htp, ssmp or l0")
    ] = "auto",
    lam: Annotated[float | None, typer.Option(help="The penalty of lasso and sqrt_lasso.")] = None,
    tol: Annotated[
        float | None,
        typer.Option(help="The relative duality gap, or for a greedy method the relative residual, to reach."),
    ] = None,
    max_iterations: Annotated[int | None, typer.Option(help="The most steps to take.")] = None,
    seed: Annotated[
        int | None,
        typer.Option(min=0, metavar="INT", help="Has no effect: recovery draws no random numbers."),
    ] = None,
    rhs_array: shared.RhsArray = None,
    plot: Annotated[Path | None, plot_option("x with its dual certificate")] = None,
) -> None:
    """Recover a sparse vector x from the measurements b = A x."""
    from . import _recover

    limits = {"tol": tol, "max_iterations": max_iterations}
    _recover.recover(
        job, file, rhs, rhs_array, basis, plot, sparsity=sparsity, noise=noise, method=method, lam=lam, **limits
    )


@app.command()
def sparsify(
    file: Annotated[
        Path,
        typer.Argument(metavar="FILE", help="An edge list, a square table, a matrix file, or - for standard input."),
    ],
    eps: Annotated[float | None, typer.Option(help="Keep every cut within 1 ± eps of its weight, as 0.3.")] = None,
    edges: Annotated[int | None, typer.Option(help="Instead of --eps: how many edges to keep.")] = None,
    symmetrize: Annotated[bool, typer.Option("--symmetrize", help="Make a directed graph undirected.")] = False,
    negative: Annotated[str, typer.Option(metavar="HOW", help="For negative weights: error, drop or abs.")] = "error",
    laplacian: Annotated[bool, typer.Option("--laplacian", help="The file holds the graph's Laplacian.")] = False,
    seed: shared.Seed = None,
    as_json: shared.Json = False,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="Save the graph, laid out as the input is.")
    ] = None,
    plot: Annotated[Path | None, plot_option("the spectrum before and after")] = None,
    layout: shared.Layout = None,
    directed: shared.Directed = None,
    weight: shared.Weight = None,
    repeated: shared.Repeated = "sum",
    header: shared.Header = None,
    separator: shared.Separator = None,
    decimal: shared.Decimal = None,
    array: shared.Array = None,
    encoding: shared.Encoding = None,
) -> None:
    """Replace a graph by one with fewer edges and nearly the same cuts and spectrum."""
    if (eps is None) == (edges is None):
        raise ValueError("give either --eps, as in --eps 0.3, or --edges")
    from . import _sparsify

    lists = {"layout": layout, "directed": directed, "weight": weight, "repeated": repeated}
    reading = lists | {
        "header": header,
        "separator": separator,
        "decimal": decimal,
        "array": array,
        "encoding": encoding,
    }
    mending = {"symmetrize": symmetrize, "negative": negative, "laplacian": laplacian}
    _sparsify.sparsify(file, output, plot, as_json, reading, eps=eps, edges=edges, rng=seed, **mending)


@app.command()
def top(
    file: Annotated[
        str, typer.Argument(metavar="FILE", help="Text, which may be gzipped; - for standard input; or a saved sketch.")
    ],
    k: Annotated[int, typer.Option("--count", "-k", help="How many to list.")] = 10,
    lines: Annotated[bool, typer.Option("--lines", help="Count whole lines instead of words.")] = False,
    column: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Count the values in a table's column: its name, or number from 1."),
    ] = None,
    keep_case: Annotated[bool, typer.Option("--keep-case", help="Do not put words in lower case.")] = False,
    counters: Annotated[
        int | None, typer.Option(help="No count is off by more than the total over this. By default 10,000, or 10 k.")
    ] = None,
    header: shared.Header = None,
    separator: shared.Separator = None,
    encoding: shared.Encoding = None,
    as_json: shared.Json = False,
    output: Annotated[Path | None, typer.Option("--output", "-o", metavar="FILE", help="Save the sketch.")] = None,
) -> None:
    """List the most frequent words, lines or values, in one pass and bounded memory."""
    from . import _top

    _top.top(
        file,
        k,
        lines=lines,
        column=column,
        keep_case=keep_case,
        encoding=encoding,
        counters=counters,
        header=header,
        separator=separator,
        as_json=as_json,
        output=output,
    )


@app.command()
def plan(
    length: Annotated[int, typer.Option(help="The number of entries in the signal.", show_default=False)],
    sparsity: Annotated[int, typer.Option(help="How many of them are not zero.", show_default=False)],
    probability: Annotated[float, typer.Option(help="The least chance that recovery succeeds.")] = 0.99,
    nonnegative: Annotated[bool, typer.Option("--nonnegative", help="No entry is negative.")] = False,
    as_json: shared.Json = False,
    plot: Annotated[Path | None, plot_option("the plan under the Donoho-Tanner curve")] = None,
) -> None:
    """Say how many random measurements recover a sparse signal."""
    from . import _plan

    _plan.plan(length, sparsity, probability, nonnegative, as_json, plot)


@app.command()
@with_job
def sketch(
    job: Job,
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help=shared.FILE_HELP)],
    size: Annotated[
        int, typer.Option(min=1, help="The rows to keep; several times the rank that you will ask for.")
    ] = 100,
) -> None:
    """Summarise the rows of files with the same columns in a sketch, saved with -o, for svd and pca."""
    from . import _sketch

    _sketch.sketch(job, files, size)


@app.command()
def merge(
    files: Annotated[list[Path], typer.Argument(metavar="SKETCH...", help="Saved sketches of one kind and size.")],
    output: Annotated[Path | None, typer.Option("--output", "-o", metavar="FILE", help="Where to save it.")] = None,
    as_json: shared.Json = False,
) -> None:
    """Merge saved sketches into the sketch of all their data."""
    from . import _sketch

    _sketch.merge(files, output, as_json)


@app.command()
def tones(
    file: Annotated[Path, typer.Argument(metavar="FILE.wav", help="An uncompressed recording.")],
    count: Annotated[int, typer.Option("--count", "-k", min=1, help="How many tones to list.")] = 10,
    resolution: Annotated[float, typer.Option(help="Peaks closer than this many Hz count as one tone.")] = 30.0,
    channel: Annotated[int | None, typer.Option(help="Which channel, from 1. By default the mean of all.")] = None,
    method: Annotated[str, shared.method("sparse or full")] = "auto",
    seed: shared.Seed = None,
    as_json: shared.Json = False,
) -> None:
    """List the strongest frequencies of a recording, with their amplitudes."""
    from . import _tones

    _tones.tones(file, count, resolution, channel, method, seed, as_json)


@app.command()
def demo(
    seed: shared.Seed = 0,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE", help="Save the picture here, not in a temporary folder."),
    ] = None,
) -> None:
    """Run a PCA, a regression and two recoveries on real data, beside the truth."""
    from ._demo import run

    run(seed, output)
