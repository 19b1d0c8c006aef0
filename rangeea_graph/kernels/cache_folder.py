"""Where compiled code is kept: a folder for each version of the source, which goes when nothing uses it.

Each holds a note for every installation that has used it. One that changes takes its note to another folder.
"""

import contextlib
import functools
import hashlib
import os
import shutil
import sys
from pathlib import Path

import numba
import platformdirs

from rangeea_graph.kernels.linking import IS_LINKING

_PACKAGE = Path(__file__).resolve().parents[1]
_FROZEN = {"arguments.py", "chunk.py", "faults.py", "layout.py"}


@functools.cache
def cache_folder() -> Path:
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    root = Path(chosen, "rangeea_graph") if chosen else platformdirs.user_cache_path("rangeea_graph", appauthor=False)
    return root.absolute() / f"code-{_source_digest()}"


def _source_digest() -> str:
    """A hash of the compiler, and of every file that holds compiled code, or constants and layouts that it freezes."""
    digest = hashlib.sha256(repr((numba.__version__, sys.version_info[:2], IS_LINKING)).encode())
    for file in sorted(_PACKAGE.rglob("*.py")):
        source = file.read_bytes()
        if b"kernels.jit" in source or file.parent.name == "kernels" or file.name in _FROZEN:
            digest.update(source)
    return digest.hexdigest()[:12]


@functools.cache
def claim_folder() -> None:
    """Note that this installation uses its folder, and drop the folders that none does."""
    note = f"user-{hashlib.sha256(os.fsencode(_PACKAGE) + sys.prefix.encode()).hexdigest()[:12]}"
    with contextlib.suppress(OSError):
        if (cache_folder() / note).exists():
            return
        cache_folder().mkdir(parents=True, exist_ok=True)
        (cache_folder() / note).write_bytes(os.fsencode(_PACKAGE))
        for other in set(cache_folder().parent.glob("code-" + "[0-9a-f]" * 12)) - {cache_folder()}:
            (other / note).unlink(missing_ok=True)
            if not any(os.path.isdir(user.read_bytes()) for user in other.glob("user-*")):
                shutil.rmtree(other, ignore_errors=True)
        # Releases that cached beside the package left files there, which pip would not remove.
        for file in _PACKAGE.glob("**/__pycache__/*.nb[ci]"):
            file.unlink()
