"""Keeping compiled functions on disk, in folders that are named for all the source that they use.

Numba's own cache watches only a function's file, so a caller would keep an old callee's code. It
also needs a folder that it can write to, and fails on a damaged file.
"""

import ast
import contextlib
import hashlib
import os
import pickle
import shutil
import time
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba
import numpy as np
import platformdirs
from numba.core import caching

_ROOT = Path(__file__).parents[len(__name__.split(".")) - 1]
_UNUSED_SECONDS = 30 * 24 * 3600


def _file_of(module: str) -> Path:
    return _ROOT.joinpath(*module.split(".")).with_suffix(".py")


@cache
def _imported_by(module: str) -> set[str]:
    names = set()
    for node in ast.parse(_file_of(module).read_bytes()).body:
        if isinstance(node, ast.ImportFrom):
            names |= {f"{node.module}", *(f"{node.module}.{alias.name}" for alias in node.names)}
        elif isinstance(node, ast.Import):
            names |= {alias.name for alias in node.names}
    return {name for name in names if name.startswith("vmi_pipeline.") and _file_of(name).exists()}


def _source_hash(module: str) -> str:
    """A hash of the module and those of ours that it imports, for their callees and constants."""
    found, new = set[str](), {module}
    while new:
        found |= new
        new = {name for importer in new for name in _imported_by(importer)} - found
    state = hashlib.sha256(f"{numba.__version__} {np.__version__}".encode())
    for name in sorted(found):
        state.update(name.encode() + b"\0" + _file_of(name).read_bytes())
    return state.hexdigest()[:16]


def cache_root() -> Path:
    root = os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir("vmi-pipeline", False)
    return Path(root, "vmi-solver")


@cache
def _folder_for(module: str) -> Path:
    folder = cache_root() / f"{module}-{_source_hash(module)}"
    with contextlib.suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
        os.utime(folder)
        for other in cache_root().iterdir():
            if other.stat().st_mtime < time.time() - _UNUSED_SECONDS and not _is_present(other):
                shutil.rmtree(other)
    return folder


def _is_present(folder: Path) -> bool:
    """Whether a cache folder is for today's source. Age does not tell: an image's are all old."""
    module, _, version = folder.name.rpartition("-")
    return bool(module) and _file_of(module).exists() and _source_hash(module) == version


class _Locator(caching._CacheLocator):
    def __init__(self, function: Callable[..., Any], path: str) -> None:
        self.module, self._py_file = function.__module__, path

    @classmethod
    def from_function(cls, py_func: Callable[..., Any], py_file: str) -> "_Locator":
        return cls(py_func, py_file)

    def get_cache_path(self) -> str:
        return str(_folder_for(self.module))

    def get_source_stamp(self) -> str:
        return _folder_for(self.module).name

    def get_disambiguator(self) -> str:
        return "0"


class _Results(caching.CompileResultCacheImpl):
    _locator_classes = [_Locator]


class _CheckedFiles(caching.IndexDataCacheFile):
    """A damaged file counts as absent, and is written again."""

    def _load_index(self) -> dict[Any, str]:
        # Unpickling damaged bytes can raise anything.
        with contextlib.suppress(Exception):
            return dict(super()._load_index())
        return {}

    def save(self, key: Any, data: Any) -> None:
        # Two processes may give two signatures one file, so each file says whose it is.
        payload = self._dump(data)
        super().save(key, (key, hashlib.sha256(payload).digest(), payload))

    def load(self, key: Any) -> Any:
        with contextlib.suppress(Exception):
            owner, digest, payload = super().load(key)
            if owner == key and digest == hashlib.sha256(payload).digest():
                return pickle.loads(payload)
        return None


class SolverCache(caching.FunctionCache):
    _impl_class = _Results

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file = _CheckedFiles(
            self.cache_path, self._impl.filename_base, self._impl.locator.get_source_stamp()
        )

    def save_overload(self, sig: Any, data: Any) -> None:
        """Save it if the folder can be written. Otherwise each process compiles its own."""
        with contextlib.suppress(OSError):
            super().save_overload(sig, data)
