"""Times `infer` on 10,000 random cases of random models, and checks every posterior."""

import time

import numpy as np

from pynn_wta.description.discrete import DiscreteModel, Evidence
from pynn_wta.tasks.infer import infer

CASES, CLASSES = 10_000, 4
MODELS = {"12 variables of 3 values": [3] * 12, "2,000 values, and 2 variables of 3": [2000, 3, 3]}


def main() -> None:
    rng = np.random.default_rng(0)
    for name, sizes in MODELS.items():
        tables = [rng.dirichlet(np.ones(size), CLASSES).tolist() for size in sizes]
        evidence = [
            Evidence(f"x{at}", [*map(str, range(sizes[at]))], table) for at, table in enumerate(tables)
        ]
        model = DiscreteModel([*map(str, range(CLASSES))], evidence)
        cases = rng.integers(-1, sizes, (CASES, len(sizes)))
        start = time.process_time()
        sampled = infer(model, cases)
        seconds, error = time.process_time() - start, np.abs(sampled - infer(model, cases, exact=True)).max()
        print(
            f"{name}: {len(np.unique(cases, axis=0)):,} distinct, {seconds:.0f} s, largest error {error:.4f}"
        )


if __name__ == "__main__":
    main()
