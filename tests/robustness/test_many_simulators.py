import json

import pytest

import pynn_wta as wta

FIFTY = """
import gc, json, os, sys, tempfile, numpy as np, pynn_wta as wta
from pathlib import Path

tempfile.tempdir = None
network = wta.Network(
    wta.Input("pixels", wta.BinaryCode({pixels})), wta.WTA("v1", 10), wta.Connection("pixels", "v1", rule=wta.SEM())
)
use = []
for seed in range(50):
    with wta.Simulator(network, {platform!r}, seed) as sim:
        sim.present({{"pixels": np.ones((1, {pixels}))}}, 10, record="v1")
    gc.collect()
    resident = int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE")
    files = [len(os.listdir(folder)) for folder in ("/proc/self/fd", tempfile.gettempdir())]
    use.append([resident, sys.getallocatedblocks(), *files])
print(json.dumps(use))
"""
NETWORK = wta.Network(wta.WTA("v1", 2))


@pytest.mark.parametrize(("platform", "pixels"), [("nest", 2000), ("nest-portable", 4)])
def test_fifty_simulators_leave_nothing_behind(children, tmp_path, platform, pixels):
    outcome = children.run(code=FIFTY.format(platform=platform, pixels=pixels), env={"TMPDIR": str(tmp_path)})
    assert outcome.status == 0, outcome.output
    memory, objects, open_files, temporary_files = zip(
        *json.loads(outcome.output.splitlines()[-1]), strict=True
    )
    assert min(memory[-10:]) - max(memory[5:15]) < 1e6  # on nest, each simulator's weights take 160 kB
    assert objects[-1] - objects[9] < 40 * 30  # a single Population that stays behind holds more than 30
    assert len(set(open_files)) == 1 and set(temporary_files) == {0}


@pytest.mark.parametrize("platform", ["nest", "nest-portable"])
def test_a_second_simulator_is_refused_and_the_first_goes_on(platform):
    with wta.Simulator(NETWORK) as sim:
        undisturbed = sim.count({}, [100, 100], "v1")
    with wta.Simulator(NETWORK) as sim:
        before = sim.count({}, 100, "v1")
        with pytest.raises(wta.PlatformError, match="Another Simulator is still open"):
            wta.Simulator(NETWORK, platform).count({}, 100, "v1")
        assert [*before.tolist(), *sim.count({}, 100, "v1").tolist()] == undisturbed.tolist()


def test_a_simulator_that_was_dropped_or_refused_frees_nest():
    wta.Simulator(NETWORK)
    with pytest.raises(wta.ValidationError):
        wta.Simulator(NETWORK, timestep=10)  # too long for the circuit's rate
    with wta.Simulator(NETWORK) as sim:
        assert sim.count({}, 100, "v1").sum() > 0
