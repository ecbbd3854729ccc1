"""The kernel decorators: calls between kernels, the cache, and Numba's import."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from articulated_kf_tracker.compiled import kernel, pixel_kernel

ROOT = Path(__file__).parents[1]


def python(code, folder):
    path = os.pathsep.join([str(folder), str(ROOT), os.environ.get("PYTHONPATH", "")])
    environment = {**os.environ, "PYTHONPATH": path, "NUMBA_CACHE_DIR": str(folder / "cache")}
    command = [sys.executable, "-B", "-c", code]
    return subprocess.check_output(command, env=environment, text=True, timeout=600).split()


@pixel_kernel
def total(values, scale=2.0):
    result = 0.0
    for value in values:
        result += scale * value
    return result


@kernel
def totals(values):
    return total(values), total(values, 3), total(values[1:], scale=0.5)


def test_a_kernel_gives_the_same_from_python_and_from_another_kernel():
    values = np.arange(101.0)
    assert totals(values) == (10100, 15150, 2525)
    assert not total.signatures, "the inner call must not build a Python wrapper"
    assert total(values) == 10100


def test_the_cache_notices_a_change_in_another_file(tmp_path):
    header = "from articulated_kf_tracker.compiled import kernel\n"
    outer = "from inner import f\n@kernel\ndef g(x):\n    return f(x)\n"
    (tmp_path / "outer.py").write_text(header + outer)

    def run(constant, operator, remark=""):
        inner = f"{remark}\nK = {constant}\n@kernel\ndef f(x):\n    return x {operator} K\n"
        (tmp_path / "inner.py").write_text(header + inner)
        return python("from outer import g; print(g(10), len(g.stats.cache_hits))", tmp_path)

    assert run(2, "+") == ["12", "0"]
    assert run(2, "+", "# A remark compiles nothing.\n") == ["12", "1"]
    assert run(3, "+") == ["13", "0"]
    assert run(3, "*") == ["30", "0"]


@pytest.mark.parametrize("version", [(6, 2, 0), (7, 4, 4)])
def test_numba_imports_beside_an_old_coverage_which_stays_usable(tmp_path, version):
    """Like these releases, the stand-in has no `coverage.types.Tracer`."""
    (tmp_path / "coverage.py").write_text(f"version_info = {version}\n")
    code = "import articulated_kf_tracker.compiled, coverage; print(*coverage.version_info)"
    assert python(code, tmp_path) == [str(part) for part in version]


CALLER = """
from articulated_kf_tracker.compiled import kernel
@kernel
def f(x, scale=3):
    return scale * x
@kernel
def g(x):
    return f(x) + f(x, scale=1)
"""
CALL = "from caller import f, g; print(g(10), g(1), f(2), len(g.stats.cache_hits))"


def zeroed_block(data):
    at = data.find(b"\x7fELF") + 64 if b"\x7fELF" in data else len(data) // 2
    return data[:at] + bytes(200) + data[at + 200 :]


def test_a_damaged_cache_is_compiled_again_and_mended(tmp_path):
    (tmp_path / "caller.py").write_text(CALLER)
    python(CALL, tmp_path)
    for ending, damage in [("nbi", lambda data: data[:50]), ("nbc", zeroed_block)]:
        files = list(tmp_path.rglob(f"*.{ending}"))
        assert files
        for path in files:
            path.write_bytes(damage(path.read_bytes()))
        assert python(CALL, tmp_path) == ["40", "4", "6", "0"]
    assert python(CALL, tmp_path) == ["40", "4", "6", "1"]


@pytest.mark.parametrize(
    "change",
    [
        "import numba.core.codegen as c; numba.njit(lambda: 0)(); del c.JITCodeLibrary",
        "import articulated_kf_tracker._numba.dispatcher as d; d._Library.add_ir_module = None",
        "import articulated_kf_tracker._numba.dispatcher as d; d._Unbuilt.__init__ = None",
        "import numba.core.caching as c; numba.njit(lambda: 0)(); del c.FunctionCache",
    ],
    ids=["a class is gone", "compiling fails", "an inner call fails", "the cache is gone"],
)
def test_where_numbas_private_parts_have_changed_kernels_are_compiled_plainly(tmp_path, change):
    (tmp_path / "caller.py").write_text(CALLER)
    code = f"import articulated_kf_tracker.compiled, numba; {change}; {CALL}"
    assert python(f"{code}; print(len(g.signatures))", tmp_path) == ["40", "4", "6", "0", "1"]


def test_a_mistake_in_a_kernel_is_reported_and_leaves_the_others_tuned():
    @kernel
    def wrong(values):
        return values.no_such_thing

    with pytest.raises(Exception, match="no_such_thing"):
        wrong(np.zeros(1))
    assert totals(np.ones(3, np.float32)) == (6, 9, 1)
    assert "float32" not in str(total.signatures)
