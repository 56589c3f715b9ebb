"""Covers that no proof ends, in a time limit, beside another checkout: python -m benchmarks.hard_covers --peer DIR."""

import argparse
import itertools
import os
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
from scipy import sparse

from benchmarks.solver import instances
from nwob.settings.scenario import FULL_GAP, PARTIAL_GAP

ROOT = Path(__file__).parent.parent
_SOLVE = """
import pickle, sys, time, nwob
matrix, cost, options, repeats = pickle.load(sys.stdin.buffer)
for _ in range(repeats):
    started = time.perf_counter()
    print(nwob.solve_cover(matrix, cost, **options).cost, time.perf_counter() - started)
"""


def cube_cycles(dimensions: int) -> sparse.csr_array:
    """OR-Library's scpcyc: a row for each 4-cycle of the cube, and a column for each edge."""
    corners, axes = range(2**dimensions), range(dimensions)
    edges = [(corner, axis) for corner in corners for axis in axes if not corner >> axis & 1]
    number = {edge: at for at, edge in enumerate(edges)}
    sides = [
        number[edge]
        for a, b in itertools.combinations(axes, 2)
        for corner in corners
        if not corner & (1 << a | 1 << b)
        for edge in ((corner, a), (corner, b), (corner | 1 << b, a), (corner | 1 << a, b))
    ]
    return sparse.csr_array((np.ones(len(sides), np.int8), sides, np.arange(0, len(sides) + 1, 4)))


def like_scpnrh(seed: int) -> tuple[sparse.csr_array, np.ndarray]:
    """The size, the density and the costs of OR-Library's set H."""
    random = np.random.default_rng(seed)
    return sparse.csr_array(random.random((1000, 10_000)) < 0.05), random.integers(1, 101, 10_000)


def cost_and_seconds(checkout: Path, *arguments: object) -> np.ndarray:
    """The least of each, over the repeats."""
    environment, command = os.environ | {"PYTHONPATH": str(checkout)}, [sys.executable, "-c", _SOLVE]
    output = subprocess.check_output(command, input=pickle.dumps(arguments), cwd=checkout, env=environment)
    return np.loadtxt(output.splitlines(), ndmin=2).min(axis=0)


def easy_covers(data: Path | None, checkouts: list[Path]) -> None:
    """The instances of benchmarks.solver, which should not pay for what helps the hard ones."""
    print("\n| Over the peer's, geometric mean | Cost | Time |\n| --- | --- | --- |")
    for title, partial, gap in (("Full shaping", False, FULL_GAP), ("Partial shaping", True, PARTIAL_GAP)):
        ratios = []
        for case in instances(data, 7, partial):
            solver = {"miss_budget": case.spare, "gap": gap}
            ours, theirs = (cost_and_seconds(checkout, case.matrix, case.cost, solver, 4) for checkout in checkouts)
            ratios.append(ours / theirs)
        cost, seconds = np.exp(np.log(ratios).mean(axis=0))
        print(f"| {title} | {cost:.3f} | {seconds:.2f} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peer", type=Path, required=True, help="a checkout whose dependencies are installed too")
    parser.add_argument("--limit", type=float, default=15)
    parser.add_argument("--data", type=Path, help="a snapshot; default: random deployments alone")
    options = parser.parse_args()
    checkouts = [ROOT.resolve(), options.peer.resolve()]
    cube = cube_cycles(9)
    cases = {f"scpcyc09, seed {seed}": (cube, np.ones(cube.shape[1]), seed) for seed in range(3)}
    cases |= {f"Like scpnrh, draw {draw}": (*like_scpnrh(draw), 0) for draw in (7, 8)}
    print(f"| Cost after {options.limit:g} s | nwob | Peer | Ratio |\n| --- | --- | --- | --- |")
    for name, (matrix, cost, seed) in cases.items():
        solver = {"time_limit_s": options.limit, "seed": seed}
        ours, theirs = (cost_and_seconds(checkout, matrix, cost, solver, 1)[0] for checkout in checkouts)
        print(f"| {name} | {ours:g} | {theirs:g} | {ours / theirs:.3f} |", flush=True)
    easy_covers(options.data, checkouts)


if __name__ == "__main__":
    main()
