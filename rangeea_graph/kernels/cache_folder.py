"""Where compiled code is kept: a folder for each version of the source, which goes when nothing uses it.

Each holds a note for every installation that has used it. One that changes takes its note to another folder. The cache
may be shared with hosts whose installations cannot be seen from here, so any other note counts until it is old.
"""

import contextlib
import functools
import hashlib
import os
import platform
import shutil
import sys
import time
from collections.abc import Iterator
from importlib import resources
from importlib.resources.abc import Traversable
from pathlib import Path

import llvmlite
import numba
import platformdirs

from rangeea_graph.kernels.linking import IS_LINKING

_PACKAGE = Path(__file__).resolve().parents[1]
_FROZEN = {"arguments.py", "chunk.py", "errors.py", "faults.py", "layout.py"}
_LONGEST_UNUSED = 30 * 86_400  # seconds


@functools.cache
def cache_folder() -> Path | None:
    """None if there is no place for it, or no way to tell this release's code from another's."""
    root, digest = _root(), _source_digest()
    return root / f"code-{digest}" if root and digest else None


def _root() -> Path | None:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return Path(chosen, "rangeea_graph").absolute()
    try:
        root = platformdirs.user_cache_path("rangeea_graph", appauthor=False)
    except (KeyError, OSError, RuntimeError, ValueError):  # no home folder, on one platform or another
        return None
    return root if root.is_absolute() else None


def _files(folder: Traversable, prefix: str = "") -> Iterator[tuple[str, Traversable]]:
    for entry in sorted(folder.iterdir(), key=lambda entry: entry.name):
        if entry.name.endswith((".py", ".pyc")):
            yield prefix + entry.name, entry
        elif entry.name != "__pycache__" and entry.is_dir():
            yield from _files(entry, f"{prefix}{entry.name}/")


def frozen_sources() -> dict[str, bytes]:
    """The files that hold compiled code, or constants and layouts that it freezes. Bytecode without source counts."""
    found = {}
    for name, file in _files(resources.files("rangeea_graph")):
        source = file.read_bytes()
        if b"kernels.jit" in source or name.startswith("kernels/") or name.endswith(".pyc") or file.name in _FROZEN:
            found[name] = source
    return found


def _source_digest() -> str | None:
    try:
        sources = frozen_sources()
    except (OSError, TypeError, ValueError):  # a frozen program's importer may show no files
        return None
    if not sources.keys() & {"kernels/jit.py", "kernels/jit.pyc"}:
        return None
    compiler = numba.__version__, llvmlite.__version__, sys.version_info[:2], IS_LINKING
    return hashlib.sha256(repr((compiler, list(sources))).encode() + b"".join(sources.values())).hexdigest()[:12]


def _is_recent(file: Path) -> bool:
    return time.time() - file.stat().st_mtime < _LONGEST_UNUSED


@functools.cache
def claim_folder(folder: Path) -> None:
    """Note that this installation uses its folder, and drop the folders that none does."""
    installation = os.fsencode(f"{platform.node()}\n{_PACKAGE}\n{sys.prefix}")
    note = f"user-{hashlib.sha256(installation).hexdigest()[:12]}"
    with contextlib.suppress(OSError):
        if (folder / note).exists():
            (folder / note).touch()
            return
        folder.mkdir(parents=True, exist_ok=True)
        (folder / note).write_bytes(os.fsencode(_PACKAGE))
        for other in set(folder.parent.glob("code-" + "[0-9a-f]" * 12)) - {folder}:
            with contextlib.suppress(OSError):
                is_left = (other / note).exists() or not _is_recent(other)
                (other / note).unlink(missing_ok=True)
                if is_left and not any(map(_is_recent, other.glob("user-*"))):
                    shutil.rmtree(other, ignore_errors=True)
        # Releases that cached beside the package left files there, which pip would not remove.
        for file in _PACKAGE.glob("**/__pycache__/*.nb[ci]"):
            file.unlink()
