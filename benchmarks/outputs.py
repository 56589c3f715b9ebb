"""The time and size of a result's files, beside another checkout's: python -m benchmarks.outputs --help."""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).parent.parent
# It uses only what every release has. The first save pays for the imports.
_SAVE = """
import json, sys, time, nwob
settings = json.loads(sys.argv[1])
seconds = []
for _ in range(4):
    result = nwob.solve(**settings)
    started = time.perf_counter()
    result.save(sys.argv[2])
    seconds.append(time.perf_counter() - started)
print(json.dumps([seconds[0], sorted(seconds[1:])[1]]))
"""


def measure(checkout: Path, settings: dict[str, object]) -> list[float]:
    """Seconds for the first save and for a later one, and the megabytes of the report and of the folder."""
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-c", _SAVE, json.dumps(settings), folder]
        seconds = json.loads(
            subprocess.check_output(command, cwd=checkout, env=os.environ | {"PYTHONPATH": str(checkout)})
        )
        sizes = {path: path.stat().st_size / 1e6 for path in Path(folder).rglob("*.*")}
    return [*seconds, sizes[Path(folder, "report.html")], sum(sizes.values())]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="a snapshot")
    parser.add_argument("--peer", type=Path, required=True, help="a checkout whose dependencies are installed too")
    options = parser.parse_args()
    print("| Saving a solve | First, s | Later, s | Report, MB | All files, MB |\n| --- | --- | --- | --- | --- |")
    for city in ("Olsztyn", "Warszawa"):
        settings: dict[str, object] = {"city": city, "data": str(options.data.resolve())}
        ours, theirs = (measure(checkout.resolve(), settings) for checkout in (ROOT, options.peer))
        print(f"| {city} |", " | ".join(f"{a:.1f} ({a / b:.2f}×)" for a, b in zip(ours, theirs, strict=True)), "|")


if __name__ == "__main__":
    main()
