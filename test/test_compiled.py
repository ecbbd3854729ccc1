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
