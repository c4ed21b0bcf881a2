"""Past a stated limit, the refusal comes at once and needs little memory."""

import os
import shutil
import struct

import h5py
import numpy as np
import pytest

from pynn_wta.description import limits


@pytest.fixture
def assert_refused(children, tmp_path):
    def check(*arguments, words):
        # A process that sets to work instead runs out of CPU time or memory.
        outcome = children.run(*arguments, "--out", tmp_path / "out", memory=2_000_000_000, cpu=3)
        assert outcome.refused(words), outcome
        assert not (tmp_path / "out").exists()

    return check


def sparse(path, size):
    path.touch()
    os.truncate(path, size)
    return path


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"neurons = 2": "neurons = 4_000_001"}, "4,000,000"),
        ({"shape = 4": "shape = [1_000_000, 1_000_000]"}, "limit of 4,000,000"),
        ({"shape = 4": "shape = 2_000_000", "neurons = 2": "neurons = 1000"}, "limit of 250,000,000"),
        ({"duration = 5000": "duration = 1e12"}, "at most 1e+09 ms"),
        (
            {"repeat = 40": "repeat = 4_000_000", "[0, 0, 1, 1]": "[0, 0, 1, 1]," * 1000},
            "more than the limit",
        ),
        ({"duration = 5000": 'duration = 5e6\npotentials = "v1"'}, "limit of 250,000,000"),
    ],
)
def test_neurons_synapses_duration_and_recordings(assert_refused, network_file, tmp_path, changes, words):
    text = network_file.read_text()
    for old, new in changes.items():
        text = text.replace(old, new)
    (tmp_path / "large.toml").write_text(text)
    assert_refused("run", tmp_path / "large.toml", words=words)


def test_sizes_of_toml_json_and_nix_files(assert_refused, finished_run, tmp_path):
    assert_refused("run", sparse(tmp_path / "a.toml", limits.MAX_TOML_BYTES + 1), words="more than the limit")
    assert_refused("run", sparse(tmp_path / "b.toml", limits.MAX_TOML_BYTES), words="no text file")
    folder = shutil.copytree(finished_run, tmp_path / "run")
    assert_refused(
        "analyze", sparse(folder / "data.nix", limits.MAX_NIX_BYTES + 1), words="more than the limit"
    )
    sparse(folder / "run.json", limits.MAX_JSON_BYTES + 1)
    assert_refused("analyze", folder, words="more than the limit")


def test_small_files_that_announce_too_much(assert_refused, network_file, tmp_path):
    with h5py.File(tmp_path / "packed.nix", "w") as file:
        file.create_dataset("zeros", (10**6, 10**6), chunks=True, dtype="f4")
    assert_refused("analyze", tmp_path / "packed.nix", words="unpacks to more than the limit")

    (tmp_path / "images").write_bytes(struct.pack(">4i", 0x803, 2**30, 2**10, 2**10))
    assert_refused("fit", tmp_path / "images", words="images")

    np.lib.format.open_memmap(tmp_path / "w.npy", "w+", np.uint8, (limits.MAX_SYNAPSES + 1,))
    text = network_file.read_text().replace('target = "v1"', 'target = "v1"\nweights = {array = "w.npy"}')
    (tmp_path / "network.toml").write_text(text)
    assert_refused("run", tmp_path / "network.toml", words="more than the limit")
