"""The planners of least squares and of leverage scores: from shapes and costs to a method and its sizes.

They touch no data. T is the tall one of A and Aᴴ, of shape m × n.
"""

import math
from dataclasses import dataclass, replace

from .._core import cost
from .._core.matrix import PassCosts, SparseCosts
from .._core.types import Precision

METHODS = ("auto", "precondition", "sketch", "sample", "direct", "iterative")

# With fewer rows than this a sparse sketch can fail by bad luck, however narrow the matrix.
_FEWEST_SKETCH_ROWS = 500
# The sizes of sketch that are compared for a preconditioner, in multiples of n.
_OVERSAMPLINGS = (6, 8, 12, 16, 24, 32, 64)
# How many arrays of the sketch's size a memory budget must have room for.
_SKETCH_COPIES = 4
# The reduction of the error for which the steps of preconditioned CG are counted.
_CG_REDUCTION = 1e-12
# The pilot sample has this many rows beyond 9n/8, and may be this share of all. Empirical.
_PILOT_SPARE_ROWS = 100
_PILOT_SHARE = 1 / 6
# A matrix with fewer rows for each column is seldom conditioned well enough for narrow products.
_PILOT_ROWS_PER_COLUMN = 2
# The distortion of a Gram matrix's factor is this times √n·inflation, or for bytes times √(byte_noise / m). Empirical.
_DOUBLE_DISTORTION = 1e-15
_SINGLE_DISTORTION = 1e-7
_BYTE_DISTORTION = 3.0
# A precision is not tried if its expected distortion is above this.
_MAX_DISTORTION = 0.05
# The backward error is relative to ‖A‖_F‖x‖, which is typically this many times ‖A x‖. Empirical.
_ACCURACY_SLACK = 30
# The probability that sketch-and-solve fails its check, and has to be refined.
_SOLUTION_FAILURE = 1e-4
# Unlike a sketch, a sample leaves the residual's heavy rows to chance, so it is this many times as large.
_SAMPLE_OVER_SKETCH = 3
# The probability that any sketched leverage score misses eps, for Gaussian sketches.
_SCORE_FAILURE = 0.01
# The share of eps that is planned for. The rest is a margin for our sketches, which are not Gaussian.
_SCORE_MARGIN = 0.9
# The width of the scores' projection grows in steps of this.
_WIDTH_STEP = 16
# Degrees of freedom that stand for infinitely many, where there is no sketch or no projection.
_UNLIMITED = 10**9


@dataclass(frozen=True)
class LstsqPlan:
    """How to solve a least-squares problem: up to two cheap attempts that may fail, then a method that cannot."""

    #: One of `METHODS`, but not "auto".
    method: str
    #: The rows of the sketch, for the methods that have one. If they are m or more, T itself is factored.
    sketch_rows: int = 0
    #: The rows that the method "sample" draws.
    sample_rows: int = 0
    #: The first attempt: the step limit of CG with a diagonal preconditioner, or 0 to skip it.
    diagonal_steps: int = 0
    #: The second attempt: whether to try the Cholesky factor of TᴴT as the preconditioner.
    try_gram: bool = False
    #: The rows of the sample from which `gram_precisions` plans the second attempt instead, or 0 for none.
    pilot_rows: int = 0
    #: With a pilot, the estimated time of `method`, which the second attempt has to beat.
    seconds: float = math.inf
    #: The attempt before LSMR: the most entries that TᴴT may have as a sparse matrix, or 0 to skip it.
    sparse_gram_entries: int = 0


@dataclass(frozen=True)
class Pilot:
    """What a sample of T's rows shows. The defaults are those of dependent columns."""

    #: Whether the entries are whole numbers within the range of a byte, so that byte products are exact.
    is_bytes: bool = False
    #: The largest variance inflation factor: 1/sin² of the angle between a centered column and those before it.
    inflation: float = math.inf
    #: The sum over the columns of that factor times the relative variance that rounding to bytes adds.
    byte_noise: float = math.inf


def plan_lstsq(T: PassCosts, method: str, eps: float, *, wide: bool, right_sides: int) -> LstsqPlan:
    """Plan `lstsq` for the user's `method`. `wide` tells whether T is Aᴴ."""
    n = T.shape[1]
    if method == "auto":
        return _fastest_lstsq(T, wide, right_sides)
    if method in ("direct", "iterative"):
        return LstsqPlan(method)
    if method == "precondition" or wide:  # sketching the rows of a wide A would save nothing
        return LstsqPlan("precondition", preconditioner_rows(T))
    if method == "sketch":
        return LstsqPlan("sketch", solution_rows(n, eps))
    return LstsqPlan("sample", preconditioner_rows(T), sample_rows=_SAMPLE_OVER_SKETCH * solution_rows(n, eps))


def _fastest_lstsq(T: PassCosts, wide: bool, right_sides: int) -> LstsqPlan:
    m, n = T.shape
    if not factor_is_small(n) and T.entries < n * n:  # the factor would be larger than the matrix
        return LstsqPlan("iterative", sparse_gram_entries=0 if wide else _sparse_gram_entries(T))

    rows = preconditioner_rows(T)
    by_qr = _qr_seconds(m, n) if T.has_cheap_rows else math.inf
    by_sketch = _sketch_and_precondition_seconds(T, rows)
    cholesky = n**3 / cost.GRAM_FACTOR_FLOPS
    by_gram = T.gram_seconds + 2 * T.fetch_seconds + cholesky + cost.GRAM_SETUP_SECONDS

    # The Gram matrix is wasted on an ill-conditioned A, so it is tried only when it is clearly cheaper.
    try_gram = by_gram < cost.GRAM_ATTEMPT_SHARE * min(by_qr, by_sketch)
    # The factor is also inverted and its condition estimated, which counts as three more factorizations.
    steps = _diagonal_steps(T, right_sides, min(by_qr, by_sketch, by_gram + 3 * cholesky))
    attempts = LstsqPlan("direct", diagonal_steps=steps, try_gram=try_gram, pilot_rows=_pilot_rows(T))
    if T.has_cheap_rows and (by_qr < by_sketch or rows >= m):
        return replace(attempts, seconds=by_qr)
    return replace(attempts, method="precondition", sketch_rows=rows, seconds=by_sketch)


def _pilot_rows(T: PassCosts) -> int:
    """Return the size of the pilot sample, or 0 where the Gram matrix has no precision to choose."""
    m, n = T.shape
    is_in_memory = not T.fetch_seconds and T.capacity is None
    if T.is_sparse or not (T.has_cheap_rows and is_in_memory) or T.entries < cost.COMPILED_DENSE_ENTRIES:
        return 0
    if n < cost.BYTE_GRAM_COLUMNS or m < _PILOT_ROWS_PER_COLUMN * n:
        return 0
    return min(n + n // 8 + _PILOT_SPARE_ROWS, int(_PILOT_SHARE * m))


def pilot_columns(rows: int) -> int:
    """Return how many columns a pilot sample of that many rows can describe."""
    return max(math.ceil((rows - _PILOT_SPARE_ROWS) * 8 / 9), rows // 2)


def gram_precisions(
    T: PassCosts, plan: LstsqPlan, pilot: Pilot, accuracy: float, wide: bool, right_sides: int
) -> tuple[Precision, ...]:
    """Return the precisions in which to try the Gram matrix, in order. `accuracy` is the backward error to reach."""
    m, n = T.shape
    last = (Precision.DOUBLE,) if plan.try_gram else ()
    if pilot.is_bytes:
        fastest = Precision.BYTE if T.has_byte_products() else Precision.DOUBLE if wide else Precision.SINGLE
        is_cheaper = _gram_and_refinement_seconds(T, fastest, accuracy, accuracy, right_sides) < plan.seconds
        return tuple(sorted({fastest, *last})) if is_cheaper else last

    distortions = {Precision.DOUBLE: _DOUBLE_DISTORTION * n**0.5 * pilot.inflation}
    if not wide:  # the refinement of a wide matrix takes two passes a step
        distortions[Precision.SINGLE] = _SINGLE_DISTORTION * n**0.5 * pilot.inflation
    if not wide and T.has_byte_products():
        distortions[Precision.BYTE] = _BYTE_DISTORTION * math.sqrt(pilot.byte_noise / m)
    seconds = {
        precision: _gram_and_refinement_seconds(T, precision, distortion, accuracy, right_sides)
        for precision, distortion in distortions.items()
        if distortion < _MAX_DISTORTION
    }
    best = min(seconds, key=seconds.__getitem__, default=None)
    if best is None or seconds[best] > plan.seconds:
        return last
    return tuple(sorted({precision for precision in seconds if precision >= best} | {*last}))


def lowers_corrections(T: PassCosts, right_sides: int) -> bool:
    """Tell whether corrections use single precision: if the entries need no conversion, or it is spread thin."""
    return T.precision is Precision.SINGLE or right_sides >= cost.LOWERED_RIGHT_SIDES


def _gram_and_refinement_seconds(
    T: PassCosts, precision: Precision, distortion: float, accuracy: float, right_sides: int
) -> float:
    """Estimate a Gram matrix in that precision, and the passes that each reduce the error by the distortion."""
    passes = 1 + math.ceil(math.log(accuracy * _ACCURACY_SLACK) / math.log(max(distortion, accuracy)))
    if precision is Precision.DOUBLE:
        return T.gram_seconds + passes * T.pass_seconds(right_sides, precision)
    # The probe is one more column, and about every other pass is one of a correction.
    correcting = Precision.SINGLE if lowers_corrections(T, right_sides) else Precision.DOUBLE
    pair = sum(T.pass_seconds(right_sides + 1, each) for each in (correcting, Precision.DOUBLE))
    multiplied = T.rough_gram_seconds(precision) if T.is_real_array else T.gram_seconds / cost.PRODUCT_SPEED[32]
    return multiplied + passes * pair / 2


def factor_is_small(n: int) -> bool:
    """Tell whether an n × n factor is worth its memory, however few entries the matrix has."""
    return n <= cost.LARGEST_FACTOR_SIDE


def _sparse_gram_entries(T: PassCosts) -> int:
    """Return the entries up to which a step with TᴴT is cheaper than one of LSMR, or 0 if forming it takes too long."""
    if not isinstance(T, SparseCosts) or T.fetch_seconds:
        return 0
    forming = cost.SPARSE_TERM_SECONDS * T.count_gram_terms()
    return T.entries + T.shape[0] if forming <= cost.SPARSE_GRAM_STEPS * T.normal_seconds() else 0


def _diagonal_steps(T: PassCosts, right_sides: int, factor_seconds: float) -> int:
    """Return the steps of CG that a share of the time for a factor buys, or 0 if they are too few to have a chance."""
    step_seconds = T.fetch_seconds + T.normal_seconds(right_sides) + cost.LSTSQ_STEP_SECONDS
    steps = int(cost.DIAGONAL_ATTEMPT_SHARE * factor_seconds / step_seconds)
    if steps < cost.DIAGONAL_FEWEST_STEPS or not T.has_cheap_rows or T.density > cost.DIAGONAL_MOST_DENSITY:
        return 0
    return min(steps, cost.DIAGONAL_MOST_STEPS)


def _qr_seconds(rows: int, n: int) -> float:
    """Estimate Householder QR."""
    return 2 * rows * n * (n + cost.NARROW_PENALTY_COLUMNS) / cost.TALL_QR_FLOPS


def _sketch_and_precondition_seconds(T: PassCosts, rows: int) -> float:
    """Estimate sketching, factoring the sketch, and CG, whose error shrinks by √(n / rows) a step."""
    n = T.shape[1]
    steps = math.log(_CG_REDUCTION) / math.log(math.sqrt(n / rows))
    # An operator is sketched through its columns, which takes a product for each.
    sketching = cost.LSTSQ_SKETCH_PASSES * T.normal_seconds() if T.has_cheap_rows else T.normal_seconds(n) / 2
    preconditioning = n * n / cost.PRECONDITIONER_ENTRIES_PER_SECOND
    step_seconds = T.fetch_seconds + T.normal_seconds() + preconditioning + cost.LSTSQ_STEP_SECONDS
    return sketching + _qr_seconds(rows, n) + steps * step_seconds


def preconditioner_rows(T: PassCosts) -> int:
    """Return the size of sketch that balances its factorization against the steps that it saves."""
    n = T.shape[1]
    sizes = [max(multiple * n, _FEWEST_SKETCH_ROWS) for multiple in _OVERSAMPLINGS]
    fitting = [rows for rows in sizes if T.fits_budget(_SKETCH_COPIES * rows * n)] or sizes[:1]
    return min(fitting, key=lambda rows: _sketch_and_precondition_seconds(T, rows))


def solution_rows(n: int, eps: float) -> int:
    """Return the size of sketch for which sketch-and-solve has a residual within 1 + eps of the best.

    For a Gaussian sketch of s rows, the squared ratio less one is n/(s − n + 1) times an F(n, s − n + 1)
    variable. The check of the result, made with the same sketch, overstates that by about (1 − n/s)⁻². The
    size lets the check pass in all but one case in 10,000.
    """
    from scipy.special import fdtri

    def measured_excess(rows: int) -> float:
        freedom = rows - n + 1
        return float(n * rows**2 / freedom**3 * fdtri(n, freedom, 1 - _SOLUTION_FAILURE))

    rows = max(_OVERSAMPLINGS[0] * n, _FEWEST_SKETCH_ROWS)
    while rows < 2**30 and measured_excess(rows) > eps * (2 + eps):
        rows += rows // 20
    return rows


@dataclass(frozen=True)
class LeveragePlan:
    """How to find leverage scores, which are the squared row norms of T R⁻¹. The defaults give the exact ones."""

    #: The rows of the sketch whose triangular factor is R, or None for the factor of T itself.
    sketch_rows: int | None = None
    #: The width of the Johnson–Lindenstrauss projection that estimates the row norms, or None for none.
    projection_width: int | None = None
    #: The non-zeros in each column of the sketch.
    nonzeros: int = 0


def plan_leverage(T: PassCosts, eps: float | None) -> LeveragePlan:
    """Return the cheapest sketch and projection that keep all scores within a factor 1 ± eps."""
    if eps is None:
        return LeveragePlan()
    m, n = T.shape
    target = _SCORE_MARGIN * eps
    sketch_sizes = [int(max(4 * n, 1000) * 1.5**power) for power in range(12)]
    candidates: list[tuple[float, LeveragePlan]] = []
    for rows in [None, *(size for size in sketch_sizes if size < m)]:
        spare_rows = _UNLIMITED if rows is None else rows - n
        if _scores_may_miss(m, _UNLIMITED, spare_rows, target):
            continue
        width = _WIDTH_STEP
        while width < n and _scores_may_miss(m, width, spare_rows, target):
            width += _WIDTH_STEP

        if rows is None:
            seconds = T.gram_seconds
        else:
            seconds = _score_sketch_nonzeros(target) / 2 * T.normal_seconds() + _qr_seconds(rows, n)
        seconds += T.normal_seconds(min(width, n)) / 2
        if width < n:
            seconds += 2 * n * n * width / cost.FLOPS
        candidates.append((seconds, LeveragePlan(rows, width if width < n else None, _score_sketch_nonzeros(eps))))
    return min(candidates, key=lambda candidate: candidate[0])[1] if candidates else LeveragePlan()


def _scores_may_miss(m: int, width: int, spare_rows: int, eps: float) -> bool:
    """Tell whether a sketch with `spare_rows` more rows than the rank, and a projection to `width`, could miss eps.

    For Gaussian ones, each estimate over the truth is an F(width, spare_rows) variable. The tails are summed over
    the m scores (a union bound).
    """
    from scipy.special import fdtr, fdtrc

    return bool(m * (fdtr(width, spare_rows, 1 - eps) + fdtrc(width, spare_rows, 1 + eps)) > _SCORE_FAILURE)


def _score_sketch_nonzeros(eps: float) -> int:
    """Return the sketch's non-zeros a column. Two heavy rows that collide in it disturb each other by one over that."""
    return min(max(int(10 / eps), 16), 500)


def gram_before_qr(T: PassCosts) -> bool:
    """Tell whether an accurate factor of T is first sought from its Gram matrix, and only then by Householder QR."""
    if not T.has_cheap_rows:
        return True
    by_gram = T.gram_seconds + T.fetch_seconds + cost.GRAM_SETUP_SECONDS
    return by_gram < cost.GRAM_ATTEMPT_SHARE * _qr_seconds(*T.shape)


def writes_out_for_sampling(T: PassCosts) -> bool:
    """Tell whether an operator is written out before its rows are sampled: n products, not one for each row."""
    return not T.has_cheap_rows and math.prod(T.shape) <= cost.WRITTEN_ENTRIES
