"""One epoch of the rate model at 128 x 128 positions, beside a Python loop over the minicolumns.

Run with ``python benchmarks/macrocolumn_rates.py``. Times are CPU time on one thread.
"""

from __future__ import annotations

import itertools
import time
from collections.abc import Callable

import numpy as np

from pynn_wta.arrays import Floats
from pynn_wta.theory import macrocolumn as mc

SIDE, VELOCITIES, STEPS = 128, 11, 25
BETA, BIAS, DIFFUSION = 8.0, 1e-9, 0.5

Rows = list[list[float]]


def evolve_in_a_loop(a: Rows, f: Rows) -> Rows:
    side = len(a)
    for _ in range(STEPS):
        grown = [[0.0] * side for _ in a]
        for i, j in itertools.product(range(side), repeat=2):
            here = a[i][j]
            around = (
                a[i - (i > 0)][j] + a[i + (i < side - 1)][j] + a[i][j - (j > 0)] + a[i][j + (j < side - 1)]
            )
            grown[i][j] = here + (BETA * here * f[i][j] + DIFFUSION * (around - 4 * here) + BIAS) / STEPS
        total = sum(map(sum, grown))
        a = [[value / total for value in row] for row in grown]
    return a


def epoch_in_a_loop(position: Rows, velocity: Rows, sensed: Rows) -> tuple[Rows, Rows]:
    def fibres(i: int, j: int) -> itertools.product[tuple[int, int]]:
        reach = VELOCITIES // 2
        return itertools.product(*(range(max(-reach, -k), min(reach + 1, SIDE - k)) for k in (i, j)))

    places, middle = list(itertools.product(range(SIDE), repeat=2)), VELOCITIES // 2
    predicted = [[0.0] * SIDE for _ in position]
    for i, j in places:
        for di, dj in fibres(i, j):
            predicted[i + di][j + dj] += position[i][j] * velocity[middle + di][middle + dj]
    total = sum(map(sum, predicted))
    new = evolve_in_a_loop([[value / total for value in row] for row in predicted], sensed)
    moved = [[0.0] * VELOCITIES for _ in velocity]
    for i, j in places:
        for di, dj in fibres(i, j):
            moved[middle + di][middle + dj] += position[i][j] * new[i + di][j + dj]
    peak = max(map(max, moved))
    return new, evolve_in_a_loop(velocity, [[value / peak for value in row] for row in moved])


def epoch(
    position: Floats, velocity: Floats, sensed: Floats, method: mc.motion.Method
) -> tuple[Floats, Floats]:
    h = mc.growth.regulated(BETA, BIAS, DIFFUSION)
    new = mc.euler(h, mc.normalise(mc.predict(position, velocity, method=method)), sensed, steps=STEPS)
    moved = mc.displacement(position, new, velocity.shape[1:], method=method)
    return new, mc.euler(h, velocity, moved / moved.max(), steps=STEPS)


def fastest(job: Callable[[], object], repeats: int) -> float:
    """The least CPU time of a call, in ms."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        job()
        times.append(time.process_time() - start)
    return 1000 * min(times)


def main() -> None:
    position = mc.normalise(mc.bump(np.array([[3.0, -8.0]]), (SIDE, SIDE), 4))
    velocity = mc.normalise(mc.bump(np.array([[1.0, -1.0]]), (VELOCITIES, VELOCITIES), 1))
    sensed = mc.bump(np.array([[6.0, -7.0]]), (SIDE, SIDE), 10)
    lists = [array[0].tolist() for array in (position, velocity, sensed)]
    for looped, vectorised in zip(
        epoch_in_a_loop(*lists), epoch(position, velocity, sensed, "fft"), strict=True
    ):
        np.testing.assert_allclose(looped, vectorised[0], atol=1e-12)

    loop = fastest(lambda: epoch_in_a_loop(*lists), 2)
    direct = fastest(lambda: epoch(position, velocity, sensed, "direct"), 20)
    fft = fastest(lambda: epoch(position, velocity, sensed, "fft"), 20)
    print(
        f"One epoch, {SIDE} x {SIDE} positions, {VELOCITIES} x {VELOCITIES} velocities, {STEPS} Euler steps"
    )
    for name, cost in (
        ("loop over minicolumns", loop),
        ("vectorised, direct sums", direct),
        ("vectorised, FFT", fft),
    ):
        print(f"{name:<26}{cost:8.1f} ms{loop / cost:8.0f} x")


if __name__ == "__main__":
    main()
