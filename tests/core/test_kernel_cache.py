"""The cache of compiled kernels, on a package of one tiny kernel that each `run` imports afresh."""

import importlib
import os
import subprocess
import sys
from collections import namedtuple

import numba
import numpy as np
import pytest

from sketchsense._core import simd
from sketchsense._core.fingerprint import fingerprint

pytestmark = pytest.mark.skipif(numba.config.DISABLE_JIT, reason="needs the compiler")

SOURCES = {
    "__init__": "",
    "kernels": """
from sketchsense._core.compiler import kernel
from . import settings
from .helpers import WIDTH, scaled

@kernel
def answer(x):
    return scaled(x) + WIDTH + settings.TABLE[1000]
""",
    "helpers": """
import os
from numba.extending import register_jitable

WIDTH = int(os.environ.get("TINY_WIDTH", 20))

@register_jitable
def scaled(x, factor=100):
    return factor * x
""",
    "settings": "import numpy as np\nTABLE = np.zeros(2000)\nTABLE[1000] = 3\n",
}

SECRET = """
from llvmlite import ir
from numba import extending, types

@extending.intrinsic
def secret(typing):
    def generate(context, builder, signature, arguments):
        variable = ir.GlobalVariable(builder.module, ir.IntType(64), "_numba_hashsecret_siphash_k0")
        return builder.load(variable)
    return types.int64(), generate

"""


class Tiny:
    def __init__(self, folder):
        self.folder = folder / "tiny"
        self.folder.mkdir()
        self.cache = folder / "cache"
        for name, source in SOURCES.items():
            (self.folder / f"{name}.py").write_text(source)

    def edit(self, name, old, new):
        path = self.folder / f"{name}.py"
        path.write_text(path.read_text().replace(old, new))

    def imported(self):
        self.forget()
        importlib.invalidate_caches()
        return importlib.import_module("tiny.kernels").answer

    def forget(self):
        for name in [name for name in sys.modules if name.partition(".")[0] == "tiny"]:
            del sys.modules[name]

    def run(self, x=1):
        """Return the answer, and whether it came from the cache."""
        answer = self.imported()
        return answer(x), bool(answer.stats.cache_hits)

    def run_in_new_process(self, script):
        """Return the words that a script prints, in which `answer` is the kernel."""
        environment = os.environ | {"NUMBA_CACHE_DIR": str(self.cache), "PYTHONDONTWRITEBYTECODE": "1"}
        command = [sys.executable, "-c", f"import sys\nfrom tiny.kernels import answer\n{script}"]
        return subprocess.check_output(command, cwd=self.folder.parent, env=environment, text=True).split()

    def entry(self):
        (path,) = self.cache.rglob("*.nbc")
        return path


@pytest.fixture
def tiny(tmp_path, monkeypatch):
    package = Tiny(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(package.cache))
    yield package
    package.forget()


def test_each_signature_is_compiled_once(tiny):
    assert [tiny.run(x) for x in (1, 1.5, 1, 1.5)] == [(123, False), (173, False), (123, True), (173, True)]


@pytest.mark.parametrize(
    ("module", "old", "new", "expected"),
    [
        ("kernels", "+ WIDTH", "- WIDTH", 83),
        ("helpers", "factor * x", "factor + x", 124),
        ("helpers", "=100", "=200", 223),
        ("settings", "= 3", "= 4", 124),
    ],
)
def test_a_change_in_any_file_replaces_the_entry(module, old, new, expected, tiny):
    tiny.run()
    path = tiny.entry()
    tiny.edit(module, old, new)
    assert [tiny.run(), tiny.run()] == [(expected, False), (expected, True)]
    assert tiny.entry() == path


def test_a_constant_that_depends_on_the_machine(tiny, monkeypatch):
    tiny.run()
    monkeypatch.setenv("TINY_WIDTH", "40")
    assert tiny.run() == (143, False)


def test_the_fields_of_a_named_tuple_change_places(tiny):
    tiny.edit("kernels", "scaled(x)", "scaled(x[0].low)")
    assert tiny.run((namedtuple("Pair", "low high")(low=1, high=2),)) == (123, False)
    assert tiny.run((namedtuple("Pair", "high low")(low=1, high=2),)) == (123, False)


def test_an_upgrade_while_the_old_release_is_running(tiny):
    old = tiny.imported()
    tiny.edit("helpers", "factor * x", "factor + x")
    assert old(1) == 123
    assert tiny.run() == (124, False)


@pytest.mark.parametrize("name", ["numba.__version__", "llvmlite.__version__", "numba.config.BOUNDSCHECK"])
def test_another_compiler(name, tiny, monkeypatch):
    tiny.run()
    monkeypatch.setattr(name, "0.1" if name.endswith("__") else 1)
    assert tiny.run() == (123, False)


def test_what_numbas_own_cache_left_is_not_read(tiny):
    assert numba.njit(cache=True)(tiny.imported().py_func)(1) == 123
    tiny.edit("helpers", "factor * x", "factor + x")
    assert numba.njit(cache=True)(tiny.imported().py_func)(1) == 123  # stale
    assert tiny.run() == (124, False)


def test_a_damaged_entry_costs_one_compilation(tiny):
    tiny.run()
    whole = tiny.entry().read_bytes()
    middle = len(whole) // 2
    flipped = whole[:middle] + bytes([whole[middle] ^ 1]) + whole[middle + 1 :]
    for content in (b"", whole[:middle], bytes(len(whole)), flipped):
        tiny.entry().write_bytes(content)
        assert [tiny.run(), tiny.run()] == [(123, False), (123, True)]


def test_a_cache_that_cannot_be_written(tiny, monkeypatch):
    tiny.run()
    path = tiny.entry()
    path.unlink()
    path.mkdir()  # in the way even of root
    assert tiny.run() == (123, False)
    path.rmdir()

    def full(*arguments, **options):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    assert tiny.run() == (123, False)
    assert list(path.parent.iterdir()) == []
    monkeypatch.setattr(os, "makedirs", full)  # so that Numba finds no folder at all
    assert tiny.run() == (123, False)


def test_loading_does_not_start_the_compiler_and_compiling_still_can(tiny):
    tiny.edit("kernels", "scaled(x)", "scaled(x.copy()[0])")  # which allocates, and so calls Numba's runtime
    assert tiny.run(np.ones(2)) == (123, False)
    script = """
import numba, numpy as np
from numba.core import entrypoints
def started():
    return "numba.np.arrayobj" in sys.modules or entrypoints._already_initialized
print(answer(np.ones(2)), started(), answer(np.full(2, 2)), started(), answer(np.ones(2)), len(answer.stats.cache_hits))
caller = numba.njit(lambda x: answer(x) + 1)  # which links the loaded code
print(caller(np.ones(2)))
"""
    assert tiny.run_in_new_process(script) == ["123.0", "False", "223.0", "True", "123.0", "1", "124.0"]


def test_a_kernel_that_needs_a_symbol_of_the_compiler(tiny):
    """Numba registers the symbol only when it starts the compiler, and to call one that is missing would crash."""
    tiny.edit("kernels", "scaled(x)", "scaled(x if secret() != 1 else 0)")
    tiny.edit("kernels", "@kernel", SECRET + "@kernel")
    assert tiny.run() == (123, False)
    assert tiny.run_in_new_process("print(answer(1), len(answer.stats.cache_hits))") == ["123.0", "1"]


def test_a_kernel_depends_on_the_width_of_a_strip(monkeypatch):
    def first_strip(block):
        return simd.load(block, 0, 0)

    before = fingerprint(first_strip)
    monkeypatch.setattr(simd, "STRIP_BYTES", 2 * simd.STRIP_BYTES)
    assert fingerprint(first_strip) != before


def test_strips_follow_the_target_and_not_the_host(monkeypatch):
    monkeypatch.setattr(numba.config, "CPU_FEATURES", "+avx2,-avx512f")
    assert not simd.target_has("avx512f")
    monkeypatch.setattr(numba.config, "CPU_FEATURES", "+avx2,+avx512f")
    assert simd.target_has("avx512f")


def test_every_kernel_has_the_same_fingerprint_in_every_process():
    script = """
import importlib, pathlib, numba, sketchsense
from sketchsense._core.fingerprint import fingerprint
root = pathlib.Path(sketchsense.__file__).parent
for path in sorted(root.rglob("*.py")):
    if "\\n@kernel" in path.read_text("utf-8"):
        module = importlib.import_module(".".join(path.relative_to(root.parent).with_suffix("").parts))
        print(*(fingerprint(each) for each in vars(module).values() if numba.extending.is_jitted(each)))
"""
    first, second = (
        subprocess.check_output([sys.executable, "-c", script], env=os.environ | {"PYTHONHASHSEED": seed}).split()
        for seed in "12"
    )
    assert len(set(first)) > 30
    assert first == second
