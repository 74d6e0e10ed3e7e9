"""Measure every figure of ours in docs/benchmarks.md afresh, one script after another, into one page.

It needs a display or xvfb-run. Nothing else should run meanwhile.
"""

import subprocess
import sys
from pathlib import Path

from harness import hardware_line, work_folder

SCRIPTS = (
    ("decomposition.py", "--peers", "timed"),
    ("hot_loop.py",),
    ("editing.py",),
    ("mending.py",),
    ("scrolling.py",),
    ("preprocessing.py",),
    ("pci.py",),
    ("bursts.py",),
    ("reading.py",),
    ("batch.py",),
)


def main() -> int:
    path, failed = work_folder("figures") / "figures.md", []
    with path.open("w", encoding="utf-8") as page:
        print(f"# Figures\n\n{hardware_line()}", file=page)
        for script, *flags in SCRIPTS:
            print(f"\n## {script}\n", file=page, flush=True)
            command = [sys.executable, Path(__file__).with_name(script), *flags]
            if subprocess.run(command, stdout=page, check=False).returncode:
                failed.append(script)
    print(f"The figures are in {path}.", *(f"{script} failed." for script in failed))
    return bool(failed)


if __name__ == "__main__":
    sys.exit(main())
