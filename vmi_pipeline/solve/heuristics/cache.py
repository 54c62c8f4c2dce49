"""Keeping compiled functions on disk, in a folder that is named for all of their source.

Numba's own cache watches only a function's file, so a caller would keep an old callee's code. It
also needs a folder that it can write to, and fails on a damaged file.
"""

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

_PACKAGE = Path(__file__).parents[2]
# Compiled code takes its functions, constants and types from these.
_SOURCE = ("solve/**/*.py", "model/**/*.py", "tables/terms.py")
_UNUSED_SECONDS = 30 * 24 * 3600


def source_hash(package: Path = _PACKAGE) -> str:
    state = hashlib.sha256(f"{numba.__version__} {np.__version__}".encode())
    for path in sorted(path for pattern in _SOURCE for path in package.glob(pattern)):
        state.update(path.relative_to(package).as_posix().encode() + b"\0" + path.read_bytes())
    return state.hexdigest()[:16]


@cache
def cache_folder() -> Path:
    root = os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir("vmi-pipeline", False)
    folder = Path(root, f"solver-{source_hash()}")
    with contextlib.suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
        os.utime(folder)
        for other in folder.parent.glob("solver-" + "[0-9a-f]" * 16):
            if other.stat().st_mtime < time.time() - _UNUSED_SECONDS:
                shutil.rmtree(other)
    return folder


class _Locator(caching._CacheLocator):
    def __init__(self, function: Callable[..., Any], path: str) -> None:
        self.module, self._py_file = function.__module__, path

    @classmethod
    def from_function(cls, py_func: Callable[..., Any], py_file: str) -> "_Locator":
        return cls(py_func, py_file)

    def get_cache_path(self) -> str:
        return str(cache_folder() / self.module)

    def get_source_stamp(self) -> str:
        return cache_folder().name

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
        """With nowhere to keep it, each process compiles its own."""
        with contextlib.suppress(OSError):
            super().save_overload(sig, data)
