"""The compiled steps of the sparse FFT.

A hashing with multiplier σ moves frequency f to f' = σ f mod n, and then to the position B f'/n among B
buckets. A tone of amplitude v adds v·g(position − b)·exp(2πi f τ/n) to bucket b when the samples are shifted by
τ, where g is the window's Gaussian response. Buckets are stored one a row, with a column for each shift.

A transform takes milliseconds, so the first one is all compilation. To keep that short, the kernels are loops over
scalars that fill the caller's arrays. Allocation and sorting, which are slow to compile, are left to NumPy.
"""

import math
from typing import Any

import numpy as np

from .._core.compiler import F, kernel
from .._core.simd import prefetch, read
from .._core.types import Array

#: The standard deviation of g, in buckets. The window is then 6 B samples long, cut off at 5e-13.
WIDTH = 0.4
FOLDS = 6
#: Beyond this many buckets from a tone's own, g is below 1e-16.
REACH = 3
FOOTPRINT_BUCKETS = 2 * REACH + 1
#: The rows of the work space of `conjugate_gradients`.
SOLUTION, RESIDUAL, _DIRECTION, _PRODUCT = CG_VECTORS = range(4)

#: The Taylor series of the sine and the cosine reach rounding with this many terms, for angles up to π/4.
_TAYLOR_TERMS = 8
#: Conjugate gradients stop after so many steps, or when the squared residual has fallen by this factor.
_CG_STEPS = 60
_CG_SQUARED_TOL = 1e-27
#: This share of a bucket's energy is added to that of its neighbors, so that the logarithm of their ratio is finite.
_NEIGHBOR_FLOOR = 1e-3


def _lean_kernel(function: F) -> F:
    """Make a kernel that allocates nothing. It compiles sooner without reference counts and a wrapper for C."""
    compiled = kernel(function)
    getattr(compiled, "targetoptions", {}).update(_nrt=False, no_cfunc_wrapper=True)  # plain Python has no options
    return compiled


@_lean_kernel
def product_mod(a: int, b: int, n: int) -> Any:
    """Return a·b mod n for a, b < n ≤ 2⁵⁰. The two products overflow alike, so their difference is exact."""
    quotient = np.uint64(np.float64(a) * np.float64(b) / np.float64(n))
    rest = np.int64(np.uint64(a) * np.uint64(b) - quotient * np.uint64(n))
    # The quotient may be off by one either way. This corrects for that without a branch.
    return rest + n * (rest < 0) - n * (rest >= n)


@_lean_kernel
def _root_of_unity(a: int, b: int, n: int) -> complex:
    """Return exp(2πi a b / n), as the fourth power of a Taylor polynomial: several times as fast as libm."""
    angle = (product_mod(a, b, n) / n - 0.5) * (np.pi / 2)
    cosine = sine = 1.0
    for k in range(_TAYLOR_TERMS, 0, -1):
        cosine = 1 - cosine * (angle * angle) * (1 / (2 * k * (2 * k - 1)))
        sine = 1 - sine * (angle * angle) * (1 / (2 * k * (2 * k + 1)))
    quarter = complex(cosine, sine * angle)
    half = quarter * quarter
    return -(half * half)


@_lean_kernel
def sample_indices(n: int, sigma: int, starts: Array, out: Array) -> None:
    """Set ``out[s, t]`` to starts[s] + σ t mod n."""
    for s in range(out.shape[0]):
        index = starts[s]
        for t in range(out.shape[1]):
            out[s, t] = index
            index += sigma - n * (index + sigma >= n)  # addition modulo n, without a branch or a division


@_lean_kernel
def fold(x: Array, sigma: int, starts: Array, lead: int, window: Array, out: Array) -> None:
    """Gather x at the `sample_indices`, apply the window, and wrap each shift's samples around its row of `out`.

    The sample that is `lead` further on, modulo n, is requested meanwhile.
    """
    n = x.size
    shifts, buckets = out.shape
    for s in range(shifts):
        index = starts[s]
        for t in range(window.size):
            prefetch(x, index + lead - n * (index + lead >= n))
            out[s, t & (buckets - 1)] += window[t] * read(x, index)
            index += sigma - n * (index + sigma >= n)


@_lean_kernel
def footprints(
    n: int, sigma: int, shifts: Array, buckets: int, frequencies: Array, first: Array, responses: Array, phases: Array
) -> None:
    """Set, for each tone, the first bucket that it reaches, its response in each, and its phase at each shift."""
    for p in range(frequencies.size):
        frequency = frequencies[p]
        position = product_mod(frequency, sigma, n) / n * buckets
        start = np.int64(position + 0.5) - REACH
        first[p] = start
        for r in range(responses.shape[1]):
            distance = (start + r - position) / WIDTH
            responses[p, r] = math.exp(-0.5 * distance * distance)
        for s in range(shifts.size):
            phases[p, s] = _root_of_unity(frequency, shifts[s], n)


@_lean_kernel
def subtract(Z: Array, first: Array, responses: Array, phases: Array, amplitudes: Array) -> None:
    """Take tones out of the buckets, whose number is a power of two."""
    for p in range(amplitudes.size):
        for r in range(responses.shape[1]):
            b = (first[p] + r) & (Z.shape[0] - 1)
            contribution = amplitudes[p] * responses[p, r]
            for s in range(Z.shape[1]):
                Z[b, s] -= contribution * phases[p, s]


@_lean_kernel
def correlate(Z: Array, first: Array, responses: Array, phases: Array, out: Array) -> None:
    """Add to `out` the inner product of each tone's footprint with the buckets, weighted by their number."""
    for p in range(out.size):
        for r in range(responses.shape[1]):
            b = (first[p] + r) & (Z.shape[0] - 1)
            inner = 0j
            for s in range(Z.shape[1]):
                inner += phases[p, s].conjugate() * Z[b, s]
            out[p] += Z.shape[0] * responses[p, r] * inner


@_lean_kernel
def gram_off_diagonal(
    buckets: int, first: Array, responses: Array, phases: Array, links: Array, pairs: Array, products: Array
) -> int:
    """List the pairs of tones whose footprints overlap, each once, with their inner products, weighted likewise.

    Return the number of pairs. If that is more than there is room for, the rest are left out.
    The tones that start in one bucket are chained: ``links[p]`` is the one before p, and ``links[len(first) + b]``
    is the latest in bucket b. On entry all links are −1.
    """
    width = responses.shape[1]
    count = 0
    for p in range(first.size):
        for offset in range(1 - width, width):
            q = links[first.size + ((first[p] + offset) & (buckets - 1))]
            while q >= 0:
                overlap = 0.0
                for r in range(width):
                    if 0 <= r - offset < width:
                        overlap += responses[p, r] * responses[q, r - offset]
                inner = 0j
                for s in range(phases.shape[1]):
                    inner += phases[p, s].conjugate() * phases[q, s]
                if count < products.size:
                    pairs[count, 0], pairs[count, 1] = p, q
                    products[count] = buckets * overlap * inner
                count += 1
                q = links[q]
        latest = first.size + (first[p] & (buckets - 1))
        links[p] = links[latest]
        links[latest] = p
    return count


@_lean_kernel
def conjugate_gradients(diagonal: Array, pairs: Array, products: Array, vectors: Array) -> None:
    """Solve G x = r by conjugate gradients with the Jacobi preconditioner.

    G is Hermitian, with the given diagonal and with `products` at the positions `pairs`, which may repeat.
    The rows of `vectors` are x, r, a direction d and G d. On entry all but r are zero.
    """
    least_rho, previous_rho, length = -1.0, 1.0, 0.0
    for _ in range(_CG_STEPS):
        rho = 0.0
        for p in range(diagonal.size):
            vectors[SOLUTION, p] += length * vectors[_DIRECTION, p]
            residual = vectors[RESIDUAL, p] - length * vectors[_PRODUCT, p]
            vectors[RESIDUAL, p] = residual
            rho += (residual.conjugate() * residual).real / diagonal[p]
        if least_rho < 0:
            least_rho = _CG_SQUARED_TOL * rho
        if rho <= least_rho:
            break
        curvature = 0.0
        for p in range(diagonal.size):
            direction = vectors[RESIDUAL, p] * (1 / diagonal[p]) + rho / previous_rho * vectors[_DIRECTION, p]
            product = diagonal[p] * direction
            vectors[_DIRECTION, p] = direction
            vectors[_PRODUCT, p] = product
            curvature += (direction.conjugate() * product).real
        for slot in range(products.size):
            p, q = pairs[slot, 0], pairs[slot, 1]
            direction = vectors[_DIRECTION, p]
            product = products[slot] * vectors[_DIRECTION, q]
            vectors[_PRODUCT, p] += product
            vectors[_PRODUCT, q] += products[slot].conjugate() * direction
            curvature += 2 * (direction.conjugate() * product).real
        if not curvature > 0:
            break
        previous_rho, length = rho, rho / curvature


@_lean_kernel
def unwrap_peaks(Z: Array, energy: Array, threshold: float, n: int, delays: Array, found: Array) -> None:
    """Set ``found[b]`` to the permuted frequency f' in bucket b, if its energy is a peak above `threshold`.

    This is multiscale phase unwrapping. Column s is delayed by delays[s] in the permuted signal, so its phase is
    f'·delays[s]/n turns. The first delay is zero. The others grow geometrically, and each sharpens the estimate of f'
    enough to unwrap the next.
    """
    buckets = energy.size
    for b in range(buckets):
        own, below, above = energy[b], energy[b - 1], energy[(b + 1) & (buckets - 1)]
        if (own > threshold) & (own >= below) & (own >= above):
            # Gaussian interpolation between the neighbors' energies gives a first estimate.
            floor = _NEIGHBOR_FLOOR * own
            position = b + WIDTH * WIDTH / 4 * math.log((above + floor) / (below + floor))
            # The estimate is held as an integer f plus a fraction, since one float has too few digits for a large n.
            fraction = position / buckets * n
            whole = math.floor(fraction)
            f, fraction = whole % n, fraction - whole
            for s in range(1, delays.size):
                delay = delays[s]
                rotation = Z[b, s] * Z[b, 0].conjugate()
                measured = math.atan2(rotation.imag, rotation.real) / (2 * np.pi)
                turns = measured - (product_mod(f, delay, n) + fraction * delay) / n
                fraction += (turns - math.floor(turns + 0.5)) * n / delay
                whole = math.floor(fraction + 0.5)
                f, fraction = (f + whole) % n, fraction - whole
            found[b] = f
