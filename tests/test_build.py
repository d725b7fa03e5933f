"""The compiled modules, the import and the public surface."""

import os
import platform
import re
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest

import scamrce

TESTS = Path(__file__).parent


def run_python(*arguments, **variables):
    command, environment = [sys.executable, *arguments], os.environ | variables
    return subprocess.run(
        command, env=environment, cwd=TESTS.parent, capture_output=True, text=True, check=False
    )


@pytest.mark.slow
@pytest.mark.parametrize("isa", scamrce.build_info()["available_isas"])
def test_each_supported_module_is_right(isa):
    chosen = run_python("-c", "import scamrce; print(scamrce.build_info()['isa'])", SCAMRCE_ISA=isa)
    assert chosen.stdout.strip() == isa
    if isa != scamrce.build_info()["isa"]:  # The rest of the suite covers this one.
        files = [
            "tests/solvers/test_optima.py",
            "tests/solvers/test_scale.py",
            "tests/test_kernels.py",
        ]
        result = run_python("-m", "pytest", "-qx", "-pno:cacheprovider", *files, SCAMRCE_ISA=isa)
        assert result.returncode == 0, result.stdout


def test_an_unknown_module_is_refused():
    assert "SCAMRCE_ISA=sse9" in run_python("-c", "import scamrce", SCAMRCE_ISA="sse9").stderr


@pytest.mark.skipif(
    platform.machine() != "x86_64" or not shutil.which("objdump"), reason="Needs x86 and objdump"
)
@pytest.mark.parametrize(
    ("module", "has_avx"), [("_cpu", False), ("_core_baseline", False), ("_core_avx2", True)]
)
def test_only_the_avx_modules_hold_avx_instructions(module, has_avx):
    spec = find_spec(f"scamrce.{module}")
    if spec is None:
        pytest.skip("This build has one instruction set")
    listing = subprocess.check_output(["objdump", "-d", "--no-show-raw-insn", spec.origin])
    assert bool(re.search(rb":\tv[a-z0-9]+ .*%[xyz]mm", listing)) == has_avx


def test_importing_and_fitting_load_only_numpy():
    code = "import sys, scamrce; scamrce.fit([1, 2, 4], [1, 3, 2], 1, 1); print(*sys.modules)"
    loaded = set(run_python("-c", code).stdout.split())
    assert "numpy" in loaded
    assert not loaded & {"scipy", "sklearn", "joblib", "pandas", "matplotlib", "tqdm"}


def test_the_public_names_are_the_declared_ones():
    for module, extra in (
        (scamrce, {"kernels", "plot"}),
        (scamrce.kernels, ()),
        (scamrce.plot, ()),
    ):
        public = {name for name in dir(module) if not name.startswith("_")}
        assert public == {*module.__all__, *extra}
        assert all(getattr(module, name).__doc__ for name in public)


def test_cmake_and_python_have_one_version():
    assert f"VERSION {scamrce.__version__} " in (TESTS.parent / "CMakeLists.txt").read_text()
