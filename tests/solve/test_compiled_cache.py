"""The compiled solver's cache follows the source, and survives damage and a read-only folder."""

import functools
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import vmi_pipeline
from vmi_pipeline.solve.runtime.pool import shut_down

pytestmark = pytest.mark.slow
HEADER = "from vmi_pipeline.solve.jit.compiled import compiled, on_first_compile\n"
CALLER = """from vmi_pipeline.solve.callee import callee
@compiled
def caller(number):
    return callee(number) + 1
"""
# Root may write anywhere, so the program itself makes every write to the cache fail.
PROGRAM = """import sys
from vmi_pipeline.solve.caller import caller, on_first_compile
def refuse(event, facts):
    writes = event in ("os.mkdir", "os.utime") or (event == "open" and facts[2] & 3)
    if writes and sys.argv[1] in str(facts[0]):
        raise PermissionError(13, "Read-only")
if sys.argv[1:]:
    sys.addaudithook(refuse)
with on_first_compile(lambda: print("compiled")):
    print(caller(10))
"""


@pytest.fixture
def install(tmp_path):
    """A copy of the package with two more compiled functions, in two files."""
    package = tmp_path / "site" / "vmi_pipeline"
    ignored = shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(vmi_pipeline.__file__).parent, package, ignore=ignored)
    (package / "solve" / "caller.py").write_text(HEADER + CALLER)

    def run(factor=2, read_only=False):
        callee = f"@compiled\ndef callee(number):\n    return {factor} * number\n"
        (package / "solve" / "callee.py").write_text(HEADER + callee)
        command = [sys.executable, "-Bc", PROGRAM, *[str(tmp_path / "cache")] * read_only]
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        return (
            subprocess.check_output(command, cwd=package.parent, env=environment).decode().split()
        )

    return run


def test_an_upgrade_that_changes_only_a_callee_reaches_its_callers(install):
    assert [install(2), install(2), install(3)] == [["compiled", "21"], ["21"], ["compiled", "31"]]


def test_the_present_version_is_kept_however_old_and_an_earlier_one_is_not(install, tmp_path):
    install(2)
    install(3)
    for folder in (root := tmp_path / "cache" / "vmi-solver").iterdir():
        os.utime(folder, (0, 0))
    assert install(3) == ["31"] and len(list(root.iterdir())) == 2


def test_a_read_only_cache_is_used_if_it_is_warm(install):
    assert install(read_only=True) == install() == ["compiled", "21"]
    assert install(read_only=True) == ["21"]


@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc"])
def test_a_damaged_file_is_built_again(install, tmp_path, pattern):
    install()
    for harm in (lambda data: data[:9], lambda data: data[:-900] + bytes(99) + data[-801:]):
        paths = list((tmp_path / "cache").rglob(pattern))
        for path in paths:
            path.write_bytes(harm(path.read_bytes()))
        assert len(paths) == 2 and install(read_only=True) == install() == ["compiled", "21"]
    assert install() == ["21"]


def test_loading_a_warm_cache_is_not_called_compiling(vmi):
    vmi("compile")
    shut_down()
    assert "Compiling" not in vmi("compile")


def test_a_solver_that_does_not_compile_is_an_error(vmi, monkeypatch):
    from vmi_pipeline.solve.stock import searching

    broken = functools.partial(searching.compile_methods, module="vmi_pipeline.absent")
    monkeypatch.setattr(searching, "compile_methods", broken)
    assert "did not compile: ModuleNotFoundError" in vmi("compile", code=1)
