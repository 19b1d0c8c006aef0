"""Writing a file so that a kill or a full disk leaves the old one whole."""

import contextlib
import os
import secrets
import shutil
import stat
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from rangeea_graph.errors import DestinationError


def _draft_beside(target: Path) -> Path:
    return target.with_name(f".{target.name[:50]}.{secrets.token_hex(4)}.tmp")


def check_destination(file: str | os.PathLike[str]) -> None:
    """Try what `replacing` will do, so that long work is not begun for a file that cannot be written."""
    try:
        with contextlib.suppress(FileNotFoundError):
            if stat.S_ISDIR(mode := os.stat(file).st_mode):
                raise IsADirectoryError(0, "it is a folder")
            if not stat.S_ISREG(mode):  # a device or a pipe
                return
        draft = _draft_beside(Path(os.path.realpath(file)))
        try:
            draft.write_bytes(b"\0")
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise DestinationError(f"{file} cannot be written: {error.strerror}. Choose another place.") from None


@contextlib.contextmanager
def replacing(file: str | os.PathLike[str]) -> Iterator[IO[bytes]]:
    """A binary stream whose contents take the place of `file` if the block ends without an error."""
    if os.path.exists(file) and not os.path.isfile(file):  # a device or a pipe must not be replaced
        with open(file, "wb") as stream:
            yield stream
        return
    target = Path(os.path.realpath(file))
    draft = _draft_beside(target)
    try:
        with open(draft, "xb") as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        os.replace(draft, target)
    except OSError as error:
        if error.filename in (None, str(draft)):
            error.filename = os.fspath(file)
        raise
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()
