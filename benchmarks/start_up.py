"""How long a warm solve keeps its user waiting, beside another checkout: python -m benchmarks.start_up --help."""

import argparse
import compileall
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

ROOT = Path(__file__).parent.parent
_COMMAND = [sys.executable, "-P", "-c", "from nwob_flows.cli import main; main()", "solve", "--city", "Warszawa"]


def installed(checkout: Path, folder: Path) -> dict[str, str]:
    """An environment in which a checkout is nwob, with compiled bytecode and a home folder of its own."""
    (packages := folder / "packages").mkdir(parents=True)
    for name, source in (("nwob", "nwob"), ("nwob_flows", "flows")):
        (packages / name).symlink_to(checkout.resolve() / source)
        compileall.compile_dir(checkout / source, quiet=1)
    inherited = {name: value for name, value in os.environ.items() if not name.startswith(("PREFECT_", "MLFLOW_"))}
    return inherited | {"PYTHONPATH": str(packages), "NWOB_HOME": str(folder / "home"), "PYTHONDONTWRITEBYTECODE": ""}


def seconds(arguments: list[str], environment: dict[str, str]) -> tuple[float, float]:
    """Until the answer is on the screen, and until the command ends."""
    started = time.perf_counter()
    with subprocess.Popen(
        [*_COMMAND, *arguments], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, env=environment
    ) as process:
        answer, answered = process.stdout.readline(), time.perf_counter()
        process.stdout.read()
    if process.returncode or not answer.startswith(b"Warszawa:"):
        sys.exit(f"The command failed in {environment['PYTHONPATH']}. Are that checkout's dependencies installed?")
    return answered - started, time.perf_counter() - started


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="a snapshot")
    parser.add_argument("--peer", type=Path, required=True, help="a checkout whose dependencies are installed too")
    parser.add_argument("--runs", type=int, default=5)
    options = parser.parse_args()
    data = ["--data", str(options.data.resolve())]
    print("| Warszawa, median seconds | To the answer | To the end | Peer | Ratio |\n| --- | --- | --- | --- | --- |")
    with tempfile.TemporaryDirectory() as folder:
        both = [installed(ROOT, Path(folder, "ours")), installed(options.peer, Path(folder, "theirs"))]
        for environment in both:  # compiles the kernels, and makes no home folder
            seconds([*data, "--no-track"], environment)
        cases = ("Tracked, in a new home folder", data, 1), ("Tracked", data, options.runs)
        for name, arguments, count in (*cases, ("`--no-track`", [*data, "--no-track"], options.runs)):
            runs = [[*seconds(arguments, both[0]), seconds(arguments, both[1])[1]] for _ in range(count)]
            answer, ours, theirs = map(statistics.median, zip(*runs, strict=True))
            print(f"| {name} | {answer:.1f} | {ours:.1f} | {theirs:.1f} | {ours / theirs:.2f} |", flush=True)


if __name__ == "__main__":
    main()
