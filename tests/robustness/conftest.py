import json
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import pytest

from pynn_wta.platforms.nest.build import extension_module

# Counts of spikes set the learning rates, so a resumed run must restore them along with the weights.
NETWORK_FILE = """
[[populations]]
type = "Input"
name = "pixels"
code = {type = "BinaryCode", shape = 4, rate = 50}

[[populations]]
type = "WTA"
name = "v1"
neurons = 2
firing = {type = "Softmax", rate = 5}
bias_rule = {type = "SEMBias", rate = 0.1, decay = 0.5}

[[connections]]
source = "pixels"
target = "v1"
rule = {type = "SEM", rate = 0.1, decay = 0.5}

[[run]]
name = "training"
duration = 5000
repeat = 40
stimuli = {pixels = [[1, 1, 0, 0], [0, 0, 1, 1]]}
weights = "pixels->v1"
every = 10
"""


@dataclass
class Outcome:
    status: int  # negative for the signal that ended it
    cpu: float  # seconds
    output: str

    def refused(self, *words):
        """Whether it ended with one clear message that has these words."""
        return self.status == 2 and "Traceback" not in self.output and all(w in self.output for w in words)


class Children:
    """Runs code in child processes that obey file permissions, even under root. `fork_server.work` has the limits."""

    def __init__(self, server, folder):
        self._server, self._folder, self._outputs = server, folder, {}

    def start(self, *arguments, code="", **limits):
        """Start Python code, and then the command line if there are arguments."""
        if arguments:
            code += f"\nfrom pynn_wta.cli import cli; cli({[str(argument) for argument in arguments]})"
        output = self._folder / str(len(self._outputs))
        output.touch()
        pid = self._ask("start", {"code": code, "output": str(output), **limits})
        self._outputs[pid] = output
        return pid

    def wait(self, pid):
        return Outcome(*self._ask("wait", pid), self._outputs[pid].read_text(errors="replace"))

    def run(self, *arguments, **options):
        return self.wait(self.start(*arguments, **options))

    def _ask(self, *question):
        print(json.dumps(question), file=self._server.stdin, flush=True)
        return json.loads(self._server.stdout.readline())


@pytest.fixture(scope="session")
def children(tmp_path_factory):
    extension_module()  # built now, and not under a child's limits
    script = Path(__file__).with_name("fork_server.py")
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, script], **pipes) as server:
        yield Children(server, tmp_path_factory.mktemp("outputs"))


@pytest.fixture(scope="session")
def network_file(tmp_path_factory):
    path = tmp_path_factory.mktemp("network") / "network.toml"
    path.write_text(NETWORK_FILE)
    return path


@pytest.fixture(scope="session")
def finished_run(children, network_file, tmp_path_factory):
    """The folder of an unbroken run of the network file. Tests damage only copies of it."""
    folder = tmp_path_factory.mktemp("finished") / "run"
    outcome = children.run("run", network_file, "--out", folder)
    assert outcome.status == 0, outcome.output
    return folder
