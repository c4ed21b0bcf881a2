import functools
import gzip
import hashlib
import http.server
import struct
import threading

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from pynn_wta.data import mnist
from pynn_wta.data.idx import read_idx
from pynn_wta.errors import FileError

CODES = {"u1": 8, "i1": 9, "i2": 11, "i4": 12, "f4": 13, "f8": 14}
IMAGES = np.arange(5 * 4 * 3, dtype="u1").reshape(5, 4, 3)
LABELS = np.arange(5, dtype="u1")
PARTS = dict(zip(mnist.CHECKSUMS, [IMAGES, LABELS, IMAGES[:2], LABELS[:2]], strict=True))


def idx_bytes(values):
    header = struct.pack(f">HBB{values.ndim}I", 0, CODES[values.dtype.str[1:]], values.ndim, *values.shape)
    return header + values.astype(values.dtype.newbyteorder(">")).tobytes()


def write_parts(folder, spell=lambda name: f"{name}.gz"):
    for name, values in PARTS.items():
        path = folder / spell(name)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(gzip.compress(idx_bytes(values)))


@given(values=arrays.arrays(st.sampled_from(list(CODES)), arrays.array_shapes()), packed=st.booleans())
def test_any_array_is_read_back_whatever_the_name(tmp_path_factory, values, packed):
    path = tmp_path_factory.getbasetemp() / ("values.idx" if packed else "values.gz")
    path.write_bytes(gzip.compress(idx_bytes(values)) if packed else idx_bytes(values))
    np.testing.assert_array_equal(read_idx(path), values, strict=True)


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_file_cut_anywhere_is_named(tmp_path, pack):
    whole = pack(idx_bytes(IMAGES))
    for length in range(len(whole)):
        (tmp_path / "cut").write_bytes(whole[:length])
        with pytest.raises(FileError, match=r"cut is (cut off|no IDX file)"):
            read_idx(tmp_path / "cut")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"<html>Not found</html>", "no IDX file"),
        (idx_bytes(IMAGES) + b"x", "more data follow"),
        (b"\0\0\x08\x03" + b"\xff" * 20, "cut off"),
        (gzip.compress(idx_bytes(IMAGES))[:-8] + bytes(8), "damaged"),
    ],
    ids=["html", "too long", "vast header", "wrong checksum"],
)
def test_damage_is_named(tmp_path, content, message):
    (tmp_path / "bad").write_bytes(content)
    with pytest.raises(FileError, match=message):
        read_idx(tmp_path / "bad")


@pytest.mark.parametrize(
    "spell",
    [
        lambda name: name,
        lambda name: name.replace("-idx", ".idx"),
        lambda name: f"MNIST/raw/{name}.gz",
        lambda name: f"{name}/{name}",
        lambda name: f"emnist-digits-{name.replace('t10k', 'test')}.gz",
        lambda name: name.replace("-", "_").upper(),
    ],
)
def test_common_spellings_are_found(tmp_path, spell):
    write_parts(tmp_path, spell)
    (tmp_path / "._train-images-idx3-ubyte").write_bytes(b"left by macOS")
    data = mnist.load_mnist(tmp_path)
    np.testing.assert_array_equal(data.train_images, IMAGES)
    np.testing.assert_array_equal(data.test_labels, LABELS[:2])
    assert data.files == tuple(tmp_path / spell(name) for name in PARTS)


def test_missing_mismatched_and_ambiguous_files_are_named(tmp_path):
    with pytest.raises(FileError, match="no file named like train-images"):
        mnist.load_mnist(tmp_path)
    write_parts(tmp_path / "digits")
    (tmp_path / "digits/train-labels-idx1-ubyte").write_bytes(idx_bytes(LABELS[:3]))
    with pytest.raises(FileError, match=r"5 images, but .* 3 labels"):
        mnist.load_mnist(tmp_path)
    write_parts(tmp_path / "fashion")
    with pytest.raises(FileError, match="several files"):
        mnist.load_mnist(tmp_path)


@pytest.fixture
def served(tmp_path, monkeypatch):
    """A folder behind two loopback mirrors, of which the first has no files."""
    folder = tmp_path / "served"
    write_parts(folder)
    handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=folder)
    with http.server.HTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        address = f"http://127.0.0.1:{server.server_port}/"
        sums = {name: hashlib.md5(idx_bytes(values)).hexdigest() for name, values in PARTS.items()}
        monkeypatch.setattr(mnist, "MIRRORS", (f"{address}absent/", address))
        monkeypatch.setattr(mnist, "CHECKSUMS", sums)
        monkeypatch.setenv("PYNN_WTA_CACHE", str(tmp_path / "cache"))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        yield folder
        server.shutdown()


def test_files_are_downloaded_once_and_again_when_damaged(served, capsys):
    first = mnist.load_mnist()
    assert "Downloading" in capsys.readouterr().err
    mnist.load_mnist()
    assert "Downloading" not in capsys.readouterr().err
    first.files[0].write_bytes(b"damaged")
    np.testing.assert_array_equal(mnist.load_mnist().train_images, IMAGES)


def test_a_wrong_download_is_not_kept(served, tmp_path):
    (served / "train-images-idx3-ubyte.gz").write_bytes(gzip.compress(idx_bytes(IMAGES + 1)))
    with pytest.raises(FileError, match=r"404.*wrong checksum.*--data"):
        mnist.load_mnist()
    assert not list((tmp_path / "cache").rglob("*.gz"))


def test_the_real_files_have_the_published_checksums(shared_data):
    data = mnist.load_mnist(shared_data / "mnist")
    assert data.train_images.shape == (60000, 28, 28)
    assert data.test_labels[:4].tolist() == [7, 2, 1, 0]
    for path, checksum in zip(data.files, mnist.CHECKSUMS.values(), strict=True):
        assert hashlib.md5(gzip.decompress(path.read_bytes())).hexdigest() == checksum
