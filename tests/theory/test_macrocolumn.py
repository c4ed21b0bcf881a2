import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from pynn_wta.errors import ValidationError
from pynn_wta.theory import macrocolumn as mc
from pynn_wta.theory.macrocolumn import growth

GRIDS = [(9,), (5, 6), (4, 3, 5)]
FORMS = {
    "product": growth.product,
    "diffused": growth.diffused(growth.product, 0.2),
    "power": growth.power(0.8, 2),
    "scaled": growth.scaled(growth.product, 3),
    "biased": growth.biased(growth.product, 0.01),
    "convex": growth.convex(0.7),
    "linear": growth.linear(0.5, 0.1),
    "own": lambda a, f: np.tanh(a) * f,
}


def random(grid, seed=0, trials=2):
    return np.random.default_rng(seed).uniform(0.5, 1, (trials, *grid))


def point(grid, offset):
    activity = np.zeros((1, *grid))
    activity[(0, *(size // 2 + step for size, step in zip(grid, offset, strict=True)))] = 1
    return activity


def test_the_forms_of_h_are_those_of_the_table():
    a, f = np.array([[0.25, 0.75]]), np.array([[2.0, 4.0]])
    expected = {
        "product": [0.5, 3],
        "diffused": [0.6, 2.9],
        "power": [0.25**0.8 * 4, 0.75**0.8 * 16],
        "scaled": [1.5, 9],
        "biased": [0.51, 3.01],
        "convex": [0.775, 1.725],
        "linear": [0.325, 0.775],
    }
    for name, values in expected.items():
        assert FORMS[name](a, f)[0] == pytest.approx(values), name


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("total", [0.01, 1, 40])
def test_activity_normalises_itself_from_any_start(form, total):
    start = total * mc.normalise(random((4, 3)))
    end = mc.runge_kutta(FORMS[form], start, random((4, 3), seed=1), duration=40)
    assert end.sum((1, 2)) == pytest.approx(1, abs=1e-6)


@pytest.mark.parametrize("grid", GRIDS)
def test_both_solvers_reach_the_closed_form(grid):
    start, drive, h = mc.normalise(random(grid)), random(grid, seed=1), growth.regulated(beta=4)
    exact = mc.closed_form(start, drive, beta=4)
    assert mc.runge_kutta(h, start, drive) == pytest.approx(exact, abs=1e-8)
    coarse, fine = (np.abs(mc.euler(h, start, drive, steps=steps) - exact).max() for steps in (100, 1000))
    assert coarse / fine == pytest.approx(10, rel=0.05)  # a method of the first order


def test_the_closed_form_survives_starved_minicolumns_and_a_huge_beta():
    evolved = mc.closed_form(np.array([[0.0, 0.5, 0.5]]), np.array([[1.0, 0.5, 0.0]]), beta=1e4)
    assert evolved.tolist() == [[0, 1, 0]]


@pytest.mark.parametrize("periodic", [False, True])
def test_diffusion_adds_twice_alpha_to_the_variance_along_each_axis(periodic):
    h = growth.regulated(0, diffusion=0.7, periodic=periodic)
    start = point((21, 21), (10, 0) if periodic else (0, 0))
    _, spread = mc.centre_of_mass(mc.euler(h, start, 0 * start), periodic=periodic)
    assert spread[0] ** 2 == pytest.approx([1.4, 1.4], rel=1e-5)


def test_euler_steps_that_are_too_long_are_refused():
    with pytest.raises(ValidationError, match="more steps"):
        mc.euler(growth.regulated(0, diffusion=5), point((9,), (0,)), np.zeros((1, 9)), steps=2)


@pytest.mark.parametrize("method", ["direct", "fft"])
@given(shift=st.lists(st.integers(-2, 2), min_size=1, max_size=3))
def test_a_known_shift_is_predicted_and_detected(method, shift):
    grid, velocities = (8,) * len(shift), (5,) * len(shift)
    old, new, velocity = point(grid, [0] * len(shift)), point(grid, shift), point(velocities, shift)
    assert np.allclose(mc.predict(old, velocity, method=method), new)
    assert np.allclose(mc.displacement(old, new, velocities, method=method), velocity)


@pytest.mark.parametrize("method", ["direct", "fft"])
@pytest.mark.parametrize("grid", GRIDS)
def test_the_forward_model_is_a_convolution(grid, method):
    position, velocity = random(grid), random((3,) * len(grid), seed=1)
    expected = [signal.convolve(x, v, mode="same") for x, v in zip(position, velocity, strict=True)]
    assert np.allclose(mc.predict(position, velocity, method=method), expected)


def test_motion_wraps_around_a_ring():
    last, first, step = point((7,), (3,)), point((7,), (-3,)), point((3,), (1,))
    assert np.allclose(mc.predict(last, step, periodic=True), first)
    assert np.allclose(mc.displacement(last, first, (3,), periodic=True), step)
    assert not mc.predict(last, step).any()


def test_a_velocity_grid_needs_a_middle():
    with pytest.raises(ValidationError, match="odd"):
        mc.predict(random((9,)), random((4,)))


def test_readouts():
    counts = np.array([[1, 0, 3], [0, 0, 0]])
    mean, spread = mc.centre_of_mass(counts)
    assert mean[:, 0] == pytest.approx([0.5, 0])
    assert spread[:, 0] ** 2 == pytest.approx([0.75, 2 / 3])
    assert mc.entropy(counts) == pytest.approx([0.562335, np.log(3)], abs=1e-6)
    assert mc.kl_divergence(counts, np.ones((2, 3))) == pytest.approx([np.log(3) - 0.562335, 0], abs=1e-6)


@pytest.mark.parametrize(
    ("velocity", "options"),
    [
        ((-1,), {}),
        ((1,), {"solver": mc.runge_kutta}),
        ((-1,), {"samples": 4, "jitter": 0.5}),
        ((1, -1), {}),
        ((1, 0, -1), {}),
    ],
)
def test_the_filter_finds_position_and_velocity(velocity, options):
    track = np.arange(-4.0, 5)[None, :, None] * velocity
    h = growth.regulated(beta=8, bias=1e-6, diffusion=0.1)
    model = mc.NeuralFilter((17,) * len(velocity), (5,) * len(velocity), h, h, width=2, **options)
    *_, (x, v) = model.run(track)
    assert mc.centre_of_mass(x)[0] == pytest.approx(track[:, -1], abs=0.3)
    assert mc.centre_of_mass(v)[0][0] == pytest.approx(velocity, abs=0.2)


def test_the_filter_coasts_through_a_gap():
    track = np.arange(-15.0, 15)[None, :, None]
    measured = np.where(track < 10, track, np.nan)
    h = growth.regulated(beta=8, diffusion=0.05)
    spreads = []
    for x, _ in mc.NeuralFilter((61,), (5,), h, h, width=2).run(measured):
        mean, spread = mc.centre_of_mass(x)
        spreads.append(spread.item())
    assert mean.item() == pytest.approx(14, abs=0.2)
    assert np.all(np.diff(spreads[-6:]) > 0)
