"""Damaged, cut-off and newer files give one clear error, and never a hang, a crash or wrong numbers."""

import gzip
import json
import random
import shutil
import struct
import warnings

import numpy as np
import pytest

import pynn_wta as wta
from pynn_wta.data.events import read_events
from pynn_wta.data.idx import read_idx
from pynn_wta.runs.folder import read_run
from pynn_wta.runs.nix import read_block


def damaged(data, count, seed=0):
    """Yield copies that are cut off, or that have some bytes flipped or zeroed."""
    rng = random.Random(seed)
    yield b""
    for _ in range(count):
        at, length = rng.randrange(len(data)), rng.choice([1, 4, 64])
        yield data[:at]
        for noise in (rng.randbytes(length), bytes(length)):
            if (changed := (data[:at] + noise + data[at + length :])[: len(data)]) != data:
                yield changed


@pytest.fixture
def folder(finished_run, tmp_path):
    return shutil.copytree(finished_run, tmp_path / "run")


def test_no_damage_to_a_runs_data_goes_unnoticed(folder, command):
    metrics = (folder / "metrics.json").read_bytes()
    for data in damaged((folder / "data.nix").read_bytes(), 20):
        (folder / "data.nix").write_bytes(data)
        assert "data.nix is damaged" in command("analyze", folder, status=2).stderr
    (folder / "data.nix").unlink()
    assert "data.nix is missing" in command("analyze", folder, status=2).stderr
    assert (folder / "metrics.json").read_bytes() == metrics


def test_data_without_a_checksum_is_tried_out_and_read(folder, finished_run):
    manifest = json.loads((folder / "run.json").read_text())
    del manifest["data_sha256"]
    (folder / "run.json").write_text(json.dumps(manifest))
    assert read_run(folder).network == read_run(finished_run).network


def test_a_nix_file_on_which_hdf5_would_hang_is_refused(children, folder):
    data = bytearray((folder / "data.nix").read_bytes())
    heap = data.index(b"GCOL") + 16
    data[heap : heap + 64] = bytes(64)  # entries of length 0, which HDF5 steps over for ever
    (folder / "data.nix").write_bytes(data)
    outcome = children.run("analyze", folder / "data.nix", "--out", folder / "new", cpu=5)
    assert outcome.refused("is damaged"), outcome


def test_a_cut_off_nix_file_is_refused(folder):
    (folder / "data.nix").write_bytes((folder / "data.nix").read_bytes()[:50_000])
    with pytest.raises(wta.FileError, match=r"is damaged.*truncated"):
        read_block(folder / "data.nix")


def test_a_damaged_manifest_is_refused(folder, command, monkeypatch):
    text, block = (folder / "run.json").read_text(), read_block(folder / "data.nix", is_sound=True)
    monkeypatch.setattr("pynn_wta.runs.folder.read_block", lambda *_, **__: block)  # for speed
    manifest = json.loads(text)
    versions = [text[:end] for end in range(0, len(text) - 2, 199)] + ["[]", "[" * 100_000]
    versions += [json.dumps({**manifest, key: wrong}) for key in manifest for wrong in ([1], 2.5)]
    versions += [json.dumps({key: value for key, value in manifest.items() if key != "network"})]
    for version in versions:
        (folder / "run.json").write_text(version)
        assert str(folder) in command("analyze", folder, status=2).stderr


@pytest.mark.parametrize("part", [lambda manifest: manifest, lambda manifest: manifest["network"]])
def test_a_newer_run_folder_asks_for_an_upgrade_and_stays_as_it_is(folder, network_file, command, part):
    manifest = json.loads((folder / "run.json").read_text())
    part(manifest).update(format=999, novelty=True)
    (folder / "run.json").write_text(json.dumps(manifest))
    before = {path: path.read_bytes() for path in folder.iterdir()}
    for arguments in (("analyze", folder), ("run", network_file, "--out", folder, "--resume")):
        assert "has format 999" in (message := command(*arguments, status=2).stderr) and "Upgrade" in message
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


def test_a_damaged_network_file_is_read_or_refused_by_name(network_file, tmp_path):
    wide = wta.Network.load(network_file).replace("pixels", code__shape=260).initialised(0)
    wide.save(file := tmp_path / "network.toml")
    refused = 0
    for data in (*damaged(file.read_bytes(), 50), *damaged(network_file.read_bytes(), 150)):
        file.write_bytes(data)
        try:
            wta.Network.load(file)  # what is cut off between two lines is still TOML
        except wta.FileError as error:
            refused += 1
            assert str(file) in str(error)
    assert refused > 500


def test_a_damaged_file_of_weights_is_refused(network_file, tmp_path):
    text = network_file.read_text().replace('target = "v1"', 'target = "v1"\nweights = {array = "w.npy"}')
    (file := tmp_path / "network.toml").write_text(text)
    np.save(tmp_path / "w.npy", np.full((2, 8), 0.5))
    assert (wta.Network.load(file).weights("pixels->v1") == 0.5).all()
    whole = (tmp_path / "w.npy").read_bytes()
    for data in (b"", whole[:40], whole[:-1], whole.replace(b"}", b"("), whole.replace(b"<f8", b"|O8")):
        (tmp_path / "w.npy").write_bytes(data)
        with pytest.raises(wta.FileError, match=r"Cannot read the array 'w\.npy'"):
            wta.Network.load(file)


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_damaged_idx_file_is_refused_or_keeps_its_shape(tmp_path, pack):
    images = np.random.default_rng(0).integers(256, size=(3, 4, 5), dtype=np.uint8)
    whole, file = pack(struct.pack(">4i", 0x803, *images.shape) + images.tobytes()), tmp_path / "images"
    for data in damaged(whole, 100):
        file.write_bytes(data)
        try:
            read = read_idx(file)
        except wta.FileError:
            continue
        # Plain IDX has no checksum, so a changed pixel cannot be told from a true one.
        assert len(data) == len(whole) and read.shape == images.shape
        assert pack is bytes or np.array_equal(read, images)


@pytest.mark.parametrize("name", ["events.aedat", "events.npy", "events.csv"])
def test_a_damaged_event_file_gives_events_or_a_clear_error(tmp_path, command, name):
    rows = "".join(f"{100 * index},{index % 7},{index % 5},{index % 2}\n" for index in range(200))
    (tmp_path / "source.csv").write_text("t,x,y,p\n" + rows)
    command("events", "convert", tmp_path / "source.csv", file := tmp_path / name)
    whole, truth = file.read_bytes(), read_events(file)
    for data in damaged(whole, 25):
        file.write_bytes(data)
        try:
            with warnings.catch_warnings(action="ignore", category=wta.WTAWarning):
                events = read_events(file)
        except wta.WTAError as error:
            assert name in str(error)
            continue
        if len(data) < len(whole):
            np.testing.assert_equal([events.t, events.x], [truth.t[: len(events)], truth.x[: len(events)]])
