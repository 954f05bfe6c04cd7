"""Runs every benchmark, or those named: `python -m benchmarks [NAME...]`."""

import os
import sys
from importlib import import_module

NAMES = (
    "single_device",
    "multi_bias",
    "asm_jacobian",
    "asm_flow",
    "asm_extensions",
    "power",
    "power_switch",
    "reading",
    "wafer",
    "accuracy",
)


def main() -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if unknown := set(sys.argv[1:]) - set(NAMES):
        sys.exit(f"no benchmark {', '.join(sorted(unknown))}; choose from {', '.join(NAMES)}")
    for name in sys.argv[1:] or NAMES:
        print(f"\n{name}")
        for what, measured, target in import_module(f"benchmarks.{name}").run():
            print(f"  {what:<78} {measured:>10.4g}  {target}", flush=True)


if __name__ == "__main__":
    main()
