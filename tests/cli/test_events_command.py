import csv
import itertools
import json

import numpy as np
import pytest

from pynn_wta.data.events import read_events


@pytest.fixture
def film(command, tmp_path):
    path = tmp_path / "film.aedat"
    options = "--object cross --object bear --turn 700 --duration 1500 --size 128x120 --noise 0"
    command("events", "simulate", path, *options.split())
    return path


def test_simulate_writes_events_where_its_ground_truth_says(film):
    events = read_events(film)
    with film.with_suffix(".truth.csv").open() as file:
        truth = list(csv.DictReader(file))
    assert [row["name"] for row in truth] == ["cross"] * 70 + ["bear"] * 70 + ["cross"] * 10
    for row in truth[5::10]:
        near = events.between(-30, 30, origin=int(row["t"]))
        assert max(np.abs(near.x - float(row["x"])).max(), np.abs(near.y - float(row["y"])).max()) < 24


def test_a_chain_of_conversions_loses_nothing(command, film, tmp_path):
    names = [film, *(tmp_path / name for name in ("a.csv", "b.npy"))]
    for source, out in itertools.pairwise(names):
        command("events", "convert", source, out)
    command("events", "convert", names[-1], tmp_path / "c.aedat", "--size", "128x120")
    assert (tmp_path / "c.aedat").read_bytes() == film.read_bytes()


def test_convert_cuts_out_a_part(command, film, tmp_path):
    command("events", "convert", film, tmp_path / "part.npy", "--start", 100, "--stop", 250)
    assert np.array_equal(np.load(tmp_path / "part.npy"), read_events(film).between(100, 250).to_array())


def test_info_describes_a_cut_off_file_and_warns(command, film):
    count = len(read_events(film))
    assert f"{count:,}" in command("events", "info", film).stdout
    film.write_bytes(film.read_bytes()[:-3])
    result = command("events", "info", film, "--json")
    found = json.loads(result.stdout)
    assert (found["events"], found["width"], found["height"]) == (count - 1, 128, 120)
    assert "cut off" in result.stderr


def test_mistakes_harm_no_file(command, film, tmp_path):
    (tmp_path / "bad.csv").write_text("t,x,y,p\n1,2,3,1\n2,2,3,7\n")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    for arguments, cause in [
        (["convert", film, film, "--force"], "given twice"),
        (["convert", tmp_path / "bad.csv", film], "--force"),
        (["convert", tmp_path / "bad.csv", film, "--force", "--size", "9x9"], "line 3"),
        (["convert", film, tmp_path / "a.txt"], "must end in"),
        (["simulate", film], "exists"),
        (["simulate", tmp_path / "new.npy", "--duration", "-1"], "more than 0 ms"),
        (["info", tmp_path / "absent"], "No such file"),
    ]:
        assert cause in command("events", *arguments, status=2).stderr
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
