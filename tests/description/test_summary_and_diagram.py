import subprocess
import sys
from itertools import combinations
from xml.etree import ElementTree

import pytest
from matplotlib.patches import FancyArrowPatch, FancyBboxPatch

import pynn_wta as wta
from pynn_wta.description.macrocolumn import Macrocolumn

RULE = wta.SEM(0.01, c=1 / 3)
HIERARCHY = wta.Network(
    wta.WTA("top", 5),
    wta.WTA("middle", 6, circuits=(2, 2)),
    wta.Prior("cue", values=3),
    wta.Input("pixels", wta.BinaryCode((20, 20))),
    wta.Connection("pixels", "middle", pattern=wta.Patches(10), rule=RULE, shared=True),
    wta.Connection("pixels", "top", rule=RULE),
    wta.Connection("middle", "top", rule=RULE),
    wta.Connection("top", "middle", weights=0.5, name="feedback"),
    wta.Connection("top", "top", weights=[-1, 0, 0, 0, 2]),
    wta.Connection("cue", "top", rule=RULE),
)


def row(text, name):
    (line,) = [line for line in text.splitlines() if line.startswith(f"{name} ")]
    return [cell.strip() for cell in line.split("  ") if cell.strip()]


def test_the_summary_counts_and_names_every_part():
    text = str(HIERARCHY)
    assert text.startswith("Network of 832 neurons and 9,080 synapses")
    assert row(text, "middle") == ["middle", "WTA", "24", "2 x 2 circuits of 6", "Softmax(rate=200)"]
    assert row(text, "pixels->middle")[1:] == [
        "Patches(size=10)",
        "4,800",
        "not drawn yet, shared",
        "SEM(rate=0.01, c=0.3333)",
    ]
    assert row(text, "feedback") == ["feedback (top->middle)", "all to all", "120", "0.5", "fixed"]
    assert row(text, "top->top")[3] == "-1 to 2"


def test_the_diagram_runs_from_left_to_right_and_no_arrow_crosses_a_box():
    (axes,) = HIERARCHY.draw().axes
    x = {text.get_text(): text.get_position()[0] for text in axes.texts}
    assert x["pixels"] < x["middle"] == x["cue"] < x["top"]
    boxes = [patch.get_bbox() for patch in axes.patches if isinstance(patch, FancyBboxPatch)]
    arrows = [patch for patch in axes.patches if isinstance(patch, FancyArrowPatch)]
    assert (len(boxes), len(arrows)) == (4, 6)
    assert not any(one.overlaps(other) for one, other in combinations(boxes, 2))
    assert not any(box.count_contains(arrow.get_path().vertices) for box in boxes for arrow in arrows)


def test_the_diagram_joins_a_position_to_its_velocity():
    network = wta.Network(Macrocolumn("x", 21), Macrocolumn("v", 5, velocity_of="x"))
    assert "coincidence\nfibres" in [text.get_text() for text in network.draw().axes[0].texts]


def test_names_stay_text_in_a_saved_diagram(tmp_path):
    network = wta.Network(wta.WTA(r"$\no$ <b>&", 2))
    network.draw(tmp_path / "net.svg")
    assert ElementTree.parse(tmp_path / "net.svg").getroot().tag.endswith("svg")
    assert ElementTree.fromstring(network._repr_svg_()).tag.endswith("svg")
    with pytest.raises(wta.ValidationError, match=r"Unknown extension '\.svgg'\. Did you mean '\.svg'"):
        network.draw(tmp_path / "net.svgg")
    assert [path.name for path in tmp_path.iterdir()] == ["net.svg"]


def test_printing_a_network_loads_no_matplotlib():
    code = (
        "import sys, pynn_wta as w; print(w.Network(w.WTA('a', 2))); assert 'matplotlib' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code], check=True, capture_output=True)
