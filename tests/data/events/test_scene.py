import numpy as np
import pytest
from PIL import Image

from pynn_wta.data.events import Camera, Scene
from pynn_wta.data.events.stream import concatenate
from pynn_wta.errors import WTAError


def film(duration, seed=0, **scene):
    return Camera(Scene(**{"objects": ("rectangle",), "noise": 0, **scene}), seed).film(duration)


def test_a_bright_edge_gives_the_events_that_the_threshold_predicts():
    events, truth = film(300, horizontal=True, speed=40, threshold=0.25, width=600)
    path = truth.centre[:, 0]
    ahead = (events.x - np.interp(events.t / 1000, truth.time, path[:, 0])) * np.sign(
        path[-1, 0] - path[0, 0]
    )
    assert np.array_equal(events.on, ahead > 0)
    assert np.abs(np.abs(ahead) - 20).max() < 1.5
    swept = events.frame(polarity=True)[:, 64]
    assert np.median(swept[swept > 0]) == int(np.log((255 + 20) / (64 + 20)) / 0.25) == 4


def test_a_still_scene_gives_only_noise():
    assert len(film(200, speed=0)[0]) == 0
    noise, _ = film(500, speed=0, noise=2)
    assert len(noise) == pytest.approx(128 * 128, rel=0.03)
    assert noise.on.mean() == pytest.approx(0.5, abs=0.02)


def test_objects_bounce_at_their_speed_or_wrap():
    path = film(3000, speed=150)[1].centre[:, 0]
    assert 19.5 <= path.min() < 22 and 105 < path.max() <= 107.5
    assert np.median(np.hypot(*np.diff(path, axis=0).T)) == pytest.approx(1.5)
    x = film(2000, speed=150, border="wrap", horizontal=True)[1].centre[:, 0, 0]
    assert x.min() < -18 and x.max() > 145


def test_objects_take_turns_with_silent_pauses():
    events, truth = film(700, objects=("bear", "penguin"), turn=200, pause=100)
    assert truth.visible[5::10].tolist() == [[1, 0], [1, 0], [0, 0], [0, 1], [0, 1], [0, 0], [1, 0]]
    assert len(events.between(210, 300, origin=0)) == 0 < len(events.between(310, 500, origin=0))


def test_a_seed_gives_one_film_however_it_is_cut():
    scene = Scene(("cross", "circle"), spin=90)
    whole, camera = Camera(scene, 3).film(300)[0], Camera(scene, 3)
    parts = concatenate([camera.film(100)[0] for _ in range(3)])
    assert np.array_equal(whole.to_array(), parts.to_array())
    assert not np.array_equal(whole.frame(), Camera(scene, 4).film(300)[0].frame())


@pytest.mark.parametrize("mode", ["RGB", "P", "I;16", "LA"])
def test_a_bitmap_stands_upright_and_turns_anticlockwise(tmp_path, mode):
    picture = np.full((80, 80), 255, np.uint8)
    picture[4:14, 35:45] = 0  # a dot at the top, on a background that must not show
    image = Image.fromarray(picture.astype(np.uint16) * 257) if mode == "I;16" else Image.fromarray(picture)
    image.convert(mode).save(tmp_path / "dot.png")
    events, truth = film(1000, objects=(tmp_path / "dot.png",), speed=0, spin=90)
    for start, expected in ((0, (0, 15.5)), (950, (-15.5, 0))):
        part = events.between(start, start + 50, origin=0)
        assert np.mean([part.x, part.y], axis=1) - truth.centre[0, 0] == pytest.approx(expected, abs=2)


@pytest.mark.parametrize(
    ("scene", "cause"),
    [
        ({"objects": ("pinguin",)}, "Did you mean 'penguin'"),
        ({"objects": ("absent.png",)}, "does not exist"),
        ({"objects": (__file__,)}, "cannot be read as an image"),
        ({"object_size": 200}, "object_size"),
        ({"speed": float("nan")}, "speed"),
        ({"pause": 100}, "needs a turn"),
    ],
)
def test_a_wrong_scene_is_refused(scene, cause):
    with pytest.raises(WTAError, match=cause):
        film(10, **scene)
