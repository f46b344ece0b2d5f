"""A full forecast against the fit that it comes from: python -m benchmarks.analysis.forecast_speed"""

import tempfile
from pathlib import Path

from benchmarks.common import describe_machine, python, shared, show


def main() -> None:
    describe_machine()
    with tempfile.TemporaryDirectory() as folder:
        run = Path(folder, "run")
        commands = {
            "fit": ["fit", shared("studies", "eleven-countries"), "--out", run],
            "forecast to 2050, every indicator": ["forecast", run, "--until", 2050],
        }
        warm = []
        for name, arguments in commands.items():
            first, second = (python(["-m", "hivproj", *arguments, "--overwrite"]) for _ in range(2))
            assert first.status == second.status == 0
            show(f"{name}: seconds the first time", first.seconds)
            show(f"{name}: seconds with a warm cache", second.seconds)
            show(f"{name}: GB", max(first.gigabytes, second.gigabytes), at_most=2)
            warm.append(second.seconds)
    show("forecast over fit", warm[1] / warm[0], at_most=5)


if __name__ == "__main__":
    main()
