import numpy as np
import pytest
from sklearn.datasets import load_digits
from threadpoolctl import threadpool_limits


@pytest.fixture(scope="module", autouse=True)
def _one_thread():
    """On problems this small, threaded BLAS only waits for busy cores."""
    with threadpool_limits(1):
        yield


@pytest.fixture(scope="session")
def digits():
    """1,797 × 64, with three constant columns."""
    X, y = load_digits(return_X_y=True)
    return X, y.astype(float)


@pytest.fixture
def wine(data):
    """4,898 × 11, in very different units."""
    table = np.loadtxt(data / "tables" / "winequality-white.csv", delimiter=";", skiprows=1)
    return table[:, :-1], table[:, -1]


@pytest.fixture
def gasoline(data):
    """60 × 401 spectra, highly correlated."""
    table = np.loadtxt(data / "tables" / "gasoline.csv", delimiter=",", skiprows=1, usecols=range(1, 403))
    return table[:, 1:], table[:, 0]


@pytest.fixture(params=["digits", "wine", "gasoline"])
def real(request):
    return request.getfixturevalue(request.param)
