"""A file with a changed byte is refused, or gives just what it held."""

import contextlib
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import rangeea_graph as rg
from rangeea_graph.errors import FileFormatError
from rangeea_graph.inference import checkpoints
from rangeea_graph.io.archive import Archive, write_archive

pytestmark = pytest.mark.filterwarnings("error")
BITS = [1 << bit for bit in range(8)]


def contents(file, arrays, kind):
    """As a reader sees them that takes a missing member for an optional one."""
    with Archive(file, kind) as archive:
        present = [name for name in arrays if archive.has(name)]
        return archive.header, {
            name: archive.array(name, arrays[name].dtype, arrays[name].shape).tobytes() for name in present
        }


def check_flips(file, kind, masks, places=None):
    with np.load(file) as opened:
        arrays = dict(opened)
    whole, expected = file.read_bytes(), contents(file, arrays, kind)
    with open(file, "r+b", buffering=0) as stream:
        for place in places or range(len(whole)):
            for mask in (*masks, 0):
                stream.seek(place)
                stream.write(bytes([whole[place] ^ mask]))
                with contextlib.suppress(FileFormatError):
                    assert not mask or contents(file, arrays, kind) == expected, (place, mask)
    assert contents(file, arrays, kind) == expected


def test_every_bit_of_a_small_archive(tmp_path):
    arrays = {"0/a": np.arange(2.0), "1/a": np.arange(2.0) + 1, "0/seeds": np.arange(1)}
    write_archive(file := tmp_path / "a.npz", "test", {"n": 1}, arrays)
    check_flips(file, "test", BITS)


def test_the_head_of_an_array_that_is_read_in_parts(tmp_path):
    write_archive(file := tmp_path / "a.npz", "test", {}, {"long": np.arange(2000.0)})
    start = file.read_bytes().rindex(b"\x93NUMPY")
    check_flips(file, "test", BITS, range(start, start + 128))


@pytest.mark.long
def test_every_byte_of_a_checkpoint(tmp_path):
    (file := tmp_path / "a.npz").write_bytes((Path(__file__).parent / "fixtures" / "checkpoint_v1.npz").read_bytes())
    check_flips(file, checkpoints.KIND, [1])


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_checkpoint_with_a_misspelt_member_is_not_resumed(tmp_path):
    def fit():
        options = {"draws": 5, "warmup": 5, "chains": 1, "rng": 0, "progress": False, "checkpoint": file}
        rg.fit(rg.models.Brownian(), [0, 1, 2, 3], [0.1, 0.5, -0.3, 0.2], prior={"sigma": stats.expon()}, **options)

    file = tmp_path / "a.npz"
    fit()
    whole = file.read_bytes()
    for name in (b"0/stream", b"0/seeds"):
        place = whole.rindex(name) + 3
        file.write_bytes(whole[:place] + b"X" + whole[place + 1 :])
        with pytest.raises(FileFormatError, match="damaged"):
            fit()
