"""Writing a file so that a kill or a full disk leaves the old one whole."""

import contextlib
import os
import secrets
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import IO


@contextlib.contextmanager
def replacing(file: str | os.PathLike[str]) -> Iterator[IO[bytes]]:
    """A binary stream whose contents take the place of `file` if the block ends without an error."""
    if os.path.exists(file) and not os.path.isfile(file):  # a device or a pipe must not be replaced
        with open(file, "wb") as stream:
            yield stream
        return
    target = Path(os.path.realpath(file))
    draft = target.with_name(f".{target.name[:100]}.{secrets.token_hex(4)}.tmp")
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
