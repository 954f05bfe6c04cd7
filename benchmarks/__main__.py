"""Runs every benchmark, or those named: `python -m benchmarks [--data FOLDER] [NAME...]`."""

import argparse
import os
import subprocess
import sys
from importlib import import_module
from pathlib import Path

NAMES = (
    "single_device",
    "multi_bias",
    "asm_jacobian",
    "asm_flow",
    "asm_extensions",
    "rival_models",
    "random_rivals",
    "sizes",
    "power",
    "power_switch",
    "reading",
    "wafer",
    "accuracy",
    "error_bars",
)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks")
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"Any of {', '.join(NAMES)}. Default: all.")
    parser.add_argument(
        "--data", metavar="FOLDER", help="The reference data, laid out as in docs/accuracy.md."
    )
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(NAMES):
        parser.error(f"no benchmark {', '.join(sorted(unknown))}; choose from {', '.join(NAMES)}")
    if arguments.data:
        if not Path(arguments.data).is_dir():
            parser.error(f"{arguments.data} is not a folder")
        os.environ["HEMTFIT_DATA"] = arguments.data
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if len(arguments.names) == 1:
        print(f"\n{arguments.names[0]}")
        for what, measured, target in import_module(f"benchmarks.{arguments.names[0]}").run():
            print(f"  {what:<78} {measured:>10.4g}  {target}", flush=True)
        return
    # Each has a process of its own: PySpice loads only once in one, and peak memory would carry over.
    for name in arguments.names or NAMES:
        if code := subprocess.run([sys.executable, "-m", "benchmarks", name]).returncode:
            sys.exit(code)


if __name__ == "__main__":
    main()
