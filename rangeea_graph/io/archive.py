"""Versioned `.npz` files without pickle: a JSON header and plain arrays. See docs/file_format.md."""

import json
import math
import os
import tokenize
import zipfile
import zlib
from collections.abc import Mapping
from types import TracebackType
from typing import Any, Self

import numpy as np

from rangeea_graph.errors import ArgumentError, FileFormatError, RangeEAError
from rangeea_graph.io.atomic import replacing
from rangeea_graph.support.memory import require_memory

FORMAT, VERSION = "rangeea_graph", 3
_DIRECTORY_ENTRY = b"PK\x01\x02"
_DAMAGE = (
    ArithmeticError,
    AttributeError,
    EOFError,
    LookupError,
    RuntimeError,
    SyntaxError,
    TypeError,
    ValueError,
    OSError,
    tokenize.TokenError,
    zipfile.BadZipFile,
    zlib.error,
)


def checked_file(file: Any) -> str:
    if not isinstance(file, str | os.PathLike):
        raise ArgumentError(f"file must be a file's name or path, but is {file!r}.")
    return os.fspath(file)


def write_archive(file: Any, kind: str, header: Mapping[str, Any], arrays: Mapping[str, Any]) -> None:
    text = json.dumps({"format": FORMAT, "version": VERSION, "kind": kind, **header})
    with replacing(checked_file(file)) as stream:
        np.savez(stream, header=np.frombuffer(text.encode(), np.uint8), **arrays)


def _verified(archive: zipfile.ZipFile) -> zipfile.ZipFile:
    """Before anything is parsed, or concluded from a member's absence.

    Opening a member compares its name with the directory's, and reading to its end checks its CRC.
    """
    for member in archive.infolist():
        if _DIRECTORY_ENTRY in member.extra + member.comment:
            raise zipfile.BadZipFile("a wrong length in the directory hides members")
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise zipfile.BadZipFile("numpy does not compress in this way")
        with archive.open(member) as stream:
            while stream.read(1 << 20):
                pass
    return archive


class Archive:
    """An open file. Inside the `with` block, whatever goes wrong in reading it is reported as damage."""

    def __init__(self, file: Any, kind: str) -> None:
        self.file, self._stream = checked_file(file), open(file, "rb")  # noqa: SIM115
        try:
            self._zip = _verified(zipfile.ZipFile(self._stream))
            self.header = json.loads(self.array("header", np.uint8, (None,)).tobytes())
            found = self.header["format"], int(self.header["version"]), self.header["kind"]
        except _DAMAGE:
            found = None, 0, None
        problem = ""
        if found[0] != FORMAT or found[1] < 1:
            problem = "was not written by rangeea_graph, or is damaged or cut short. Check the name, or use a backup."
        elif found[1] > VERSION:
            problem = f"has format version {found[1]}, and this release reads up to {VERSION}. Upgrade rangeea_graph."
        elif found[2] != kind:
            problem = f"is a {found[2]} file, and a {kind} file is needed here. Name another one."
        if problem:
            self._stream.close()
            raise FileFormatError(f"{self.file} {problem}")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: Any, error: BaseException | None, traceback: TracebackType | None) -> None:
        self._stream.close()
        if isinstance(error, _DAMAGE) and not isinstance(error, RangeEAError):
            raise self._damaged(f"{type(error).__name__}: {error}") from error

    def _damaged(self, how: str) -> FileFormatError:
        return FileFormatError(f"{self.file} is damaged ({how}). Use a backup.")

    def require(self, condition: Any, otherwise: str) -> None:
        if not condition:
            raise self._damaged(otherwise)

    def has(self, name: str) -> bool:
        return f"{name}.npy" in self._zip.namelist()

    def array(self, name: str, dtype: Any, shape: tuple[int | None, ...]) -> Any:
        """None in `shape` stands for any length. Type and size are checked before any memory is taken."""
        member = self._zip.getinfo(f"{name}.npy")
        with self._zip.open(member) as stream:
            np.lib.format.read_magic(stream)
            found, is_fortran, found_type = np.lib.format.read_array_header_1_0(stream)
            fits = len(found) == len(shape) and all(
                want in (None, have) for want, have in zip(shape, found, strict=True)
            )
            self.require(
                fits and found_type.newbyteorder("=") == np.dtype(dtype), f"{name} has the wrong shape or type"
            )
            self.require(
                math.prod(found) * found_type.itemsize == member.file_size - stream.tell(), f"{name} is cut short"
            )
            require_memory(2 * member.file_size, "Load it on a larger machine.")
            flat = np.frombuffer(stream.read(), found_type)
        return flat.reshape(found, order="F" if is_fortran else "C").astype(dtype, order="C")
