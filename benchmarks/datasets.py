"""The data sets of the benchmark. docs/performance.md says where each comes from.

A loader raises `UnavailableError`, with the reason, if its data is not on this machine. Nothing is downloaded.
"""

import gzip
import importlib
import itertools
from pathlib import Path

import numpy as np
import scipy.sparse
import scipy.special

from .harness import UnavailableError

SHARED = "../shared/data"
FASHION = Path("/usr/share/datasets/fashion-mnist")
PICTURES = ("camera", "astronaut", "brick", "grass", "gravel")

#: Wright's F_ST between the simulated populations. Human continents differ by about 0.1.
FIXATION_INDEX = 0.05
#: The correlation of the series behind neighboring variants.
LINKAGE = 0.9
#: Each cell's counts are scaled to this total before the logarithm.
COUNTS_PER_CELL = 1e4
#: The share of nodes with degree k falls as k to minus this power.
DEGREE_EXPONENT = 2.5


def shared_file(name):
    """Return the path of a file in the folder of public data beside the repository."""
    path = Path(__file__).resolve().parent.parent / SHARED / name
    if not path.is_file():
        raise UnavailableError(f"{SHARED}/{name} is absent")
    return path


def imported(module, package):
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise UnavailableError(f"{package} is not installed") from error


def _fashion_bytes(kind, header_length):
    """Return the contents of the training file and then of the test file, without their IDX headers."""
    paths = [FASHION / f"{part}-{kind}-ubyte.gz" for part in ("train", "t10k")]
    if not all(path.is_file() for path in paths):
        raise UnavailableError(f"{FASHION} is absent; install Debian's dataset-fashion-mnist")
    contents = (gzip.decompress(path.read_bytes()) for path in paths)
    return np.concatenate([np.frombuffer(content, np.uint8, offset=header_length) for content in contents])


def fashion(dtype=np.uint8):
    """Return Fashion-MNIST, 70,000 × 784: the raw pixels as uint8, or the pixels over 255 in a floating type."""
    pixels = _fashion_bytes("images-idx3", header_length=16).reshape(-1, 28 * 28)
    return pixels if np.dtype(dtype) == np.uint8 else np.divide(pixels, 255, dtype=dtype)


def fashion_labels():
    """Return the class of each picture of Fashion-MNIST, from 0 to 9."""
    return _fashion_bytes("labels-idx1", header_length=8)


def patches(count, side, dtype=np.float32):
    """Return square patches of scikit-image's pictures as rows, in gray from 0 to 1, one picture after another."""
    data = imported("skimage.data", "scikit-image")
    color = imported("skimage.color", "scikit-image")
    rng = np.random.default_rng(0)
    X = np.empty((count, side, side), dtype)
    for name, rows in zip(PICTURES, np.array_split(X, len(PICTURES)), strict=True):
        picture = getattr(data, name)()
        gray = color.rgb2gray(picture) if picture.ndim == 3 else picture / 255
        windows = np.lib.stride_tricks.sliding_window_view(gray.astype(dtype), (side, side))
        top, left = (rng.integers(positions, size=len(rows)) for positions in windows.shape[:2])
        rows[:] = windows[top, left]
    return X.reshape(count, -1)


def genotypes(people=2500, variants=100_000, populations=8):
    """Return allele counts of 0, 1 or 2 as int8, simulated by the Balding–Nichols model. A row is a person."""
    rng = np.random.default_rng(0)
    ancestral = rng.uniform(0.05, 0.5, variants)
    concentration = (1 - FIXATION_INDEX) / FIXATION_INDEX
    frequencies = rng.beta(ancestral * concentration, (1 - ancestral) * concentration, (populations, variants))
    frequencies = frequencies.astype(np.float32)
    G = np.empty((people, variants), np.int8)
    for person, row in enumerate(G):
        alleles = rng.random((2, variants), np.float32) < frequencies[person % populations]
        alleles.sum(axis=0, out=row)
    return G


def _with_rows_scaled(X, factors):
    X.data *= np.repeat(factors, np.diff(X.indptr))
    return X


def pbmc():
    """Return log(1 + counts per 10,000) for 3,774 blood cells × 16,791 genes, as CSR in the file's float32."""
    path = shared_file("cells/pbmc.h5ad")
    with imported("h5py", "h5py").File(path) as file:
        group = file["X"]
        arrays = tuple(group[name][:] for name in ("data", "indices", "indptr"))
        counts = scipy.sparse.csr_array(arrays, tuple(group.attrs["shape"]))
    return _with_rows_scaled(counts, COUNTS_PER_CELL / counts.sum(axis=1)).log1p()


def newsgroups():
    """Return scikit-learn's default tf-idf weights for 18,774 posts × 55,911 words, as CSR in float64."""
    counts = scipy.sparse.load_npz(shared_file("text/newsgroups.npz")).astype(np.float64)
    text = imported("sklearn.feature_extraction.text", "scikit-learn")
    return scipy.sparse.csr_array(text.TfidfTransformer().fit_transform(counts))


def newsgroup_names():
    """Return the group of each post."""
    return np.array(gzip.decompress(shared_file("text/newsgroups_topics.txt.gz").read_bytes()).decode().split())


def power_law_graph(nodes=80_000, nonzeros=1_000_000):
    """Return the adjacency matrix of a simple graph by the Chung–Lu model, with its nodes in random order."""
    rng = np.random.default_rng(0)
    edges = nonzeros // 2
    weights = rng.permutation(np.arange(1, nodes + 1) ** (-1 / (DEGREE_EXPONENT - 1)))
    # Twice the edges are drawn, so that enough remain without the loops and the repeats.
    low, high = np.sort(rng.choice(nodes, (2, 2 * edges), p=weights / weights.sum()), axis=0)
    cells = rng.permutation(np.unique((low * nodes + high)[low < high]))[:edges]
    ends = tuple(end.astype(np.int32) for end in np.divmod(cells, nodes))
    upper = scipy.sparse.csr_array((np.ones(len(cells)), ends), (nodes, nodes))
    return upper + upper.T


def workers_and_firms(workers=100_000, firms=5000, years=20, share_of_movers=0.1):
    """Return A and b of a simulated wage regression with two-way fixed effects. A row is a worker's year.

    The columns are three numbers, a dummy for each worker and a dummy for each firm. A mover changes firms once.
    No dummy is dropped, so A has one null vector for each set of firms that movers connect.
    """
    rng = np.random.default_rng(0)
    m = workers * years
    first_firm, second_firm = rng.integers(firms, size=(2, workers, 1))
    is_mover = rng.random((workers, 1)) < share_of_movers
    has_moved = is_mover & (np.arange(years) >= rng.integers(1, years, size=(workers, 1)))
    firm = np.where(has_moved, second_firm, first_firm).ravel()
    worker = np.repeat(np.arange(workers), years)

    def dummies(group, count):
        return scipy.sparse.csr_array((np.ones(m), (np.arange(m, dtype=np.int32), group.astype(np.int32))), (m, count))

    numbers = scipy.sparse.csr_array(rng.standard_normal((m, 3)))
    A = scipy.sparse.hstack([numbers, dummies(worker, workers), dummies(firm, firms)], format="csr")
    return A, A @ rng.standard_normal(A.shape[1]) + rng.standard_normal(m)


def linked_genotypes(people=1000, variants=15_000):
    """Return allele counts as int8, with neighboring variants correlated as by linkage. A row is a person.

    Each of a person's two chromosomes is an autoregressive Gaussian series, cut at the allele's frequency.
    """
    rng = np.random.default_rng(0)
    series = rng.standard_normal((variants, 2, people), np.float32)
    for previous, current in itertools.pairwise(series):
        current *= (1 - LINKAGE**2) ** 0.5
        current += LINKAGE * previous
    thresholds = scipy.special.ndtri(rng.uniform(0.05, 0.5, variants))
    return np.ascontiguousarray((series < thresholds[:, None, None]).sum(axis=1, dtype=np.int8).T)
