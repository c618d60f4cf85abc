"""What the packages above may use beyond the public names. It is no promise to users."""

from ._components import principal_components
from ._deferred import Deferred, Figure
from ._functions import Kernel
from ._matrix import Costly, IndefiniteKernelError, KernelLike, KernelMatrix, Landmarks
from ._plan import plan_components
from ._points import Points, as_points
from ._ridge import ridge_tolerance
from ._symmetric import solve_symmetric

__all__ = [
    "Costly",
    "Deferred",
    "Figure",
    "IndefiniteKernelError",
    "Kernel",
    "KernelLike",
    "KernelMatrix",
    "Landmarks",
    "Points",
    "as_points",
    "plan_components",
    "principal_components",
    "ridge_tolerance",
    "solve_symmetric",
]
