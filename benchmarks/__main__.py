"""Time Loopwright beside its peers, and print the table of ratios: python benchmarks [NAME ...]"""

from __future__ import annotations

import os

# These must come before NumPy and JAX are imported.
os.environ |= {
    "MPLBACKEND": "Agg",
    # One thread each, or processor time would count a library's idle spinning.
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "JAX_PLATFORMS": "cpu",
    # As diffrax's FAQ advises for comparisons: 64 bits, and no checks at run time.
    "JAX_ENABLE_X64": "1",
    "EQX_ON_ERROR": "nan",
    # The first flag has XLA compile a whole loop as one kernel, which is far faster than its default on small models.
    "XLA_FLAGS": f"--xla_backend_extra_options=xla_cpu_small_while_loop_byte_threshold={10**9}"
    " --xla_cpu_multi_thread_eigen=false intra_op_parallelism_threads=1",
}

import argparse
import contextlib
import platform
import re
import sys
from importlib import metadata
from pathlib import Path

import tasks
from table import PACKAGES, Options, markdown
from workloads import cases, chain, dense, loop, orbit, rod, roll, stiff, three_axes, wide

BENCHMARKS = {
    "loop": loop.WORKLOAD,
    "roll": roll.WORKLOAD,
    "orbit": orbit.WORKLOAD,
    "cases": cases.benchmark,
    "three_axes": three_axes.WORKLOAD,
    "stiff": stiff.WORKLOAD,
    "dense200": dense.workload(200, is_closed=False),
    "dense500": dense.workload(500, is_closed=False),
    "dense200_nonlinear": dense.workload(200, is_closed=True),
    "dense500_nonlinear": dense.workload(500, is_closed=True),
    "dense500_recorded": dense.recorded(500),
    "rod500_nonlinear": rod.workload(500, is_smooth=True),
    "rod500_limited": rod.workload(500, is_smooth=False),
    "wide": wide.WORKLOAD,
    "chain100": chain.workload(100),
    "chain10000": chain.workload(10_000),
    **{task.__name__: task for task in (tasks.sweep, tasks.stepping, tasks.margins, tasks.reading, tasks.startup)},
}
FIGURES = re.compile(r"^\| Job \|.*?^Measured on [^\n]*", re.MULTILINE | re.DOTALL)
"""The part of a page that is rewritten."""


def machine(options: Options) -> str:
    processor = platform.processor() or platform.machine()
    with contextlib.suppress(OSError, IndexError):
        processor = re.findall(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())[0]
    packages = ["numpy", "scipy", *(package for peer, package in PACKAGES.items() if options.includes(peer))]
    packages += ["jax"] * ("diffrax" in packages)
    versions = ", ".join(f"{package} {metadata.version(package)}" for package in packages)
    load = f" at a load average of {os.getloadavg()[1]:.1f}," if hasattr(os, "getloadavg") else ""
    return (
        f"Measured on {os.cpu_count()} cores ({processor}) under {platform.system()},{load}"
        f" with Python {platform.python_version()}, {versions}."
    )


def main() -> None:
    known = ", ".join(BENCHMARKS)
    parser = argparse.ArgumentParser(prog="python benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {known}; all by default")
    parser.add_argument("--quick", action="store_true", help="shorter runs, to see that everything works")
    parser.add_argument("--no-peers", action="store_true", help="compare only with SciPy and the limit")
    parser.add_argument("--update", type=Path, metavar="PAGE.md", help="replace the table on a page")
    arguments = parser.parse_args()
    page = arguments.update
    if unknown := set(arguments.names) - set(BENCHMARKS):
        parser.error(f"there is no benchmark {', '.join(sorted(unknown))}; choose from {known}")
    if page and not (page.is_file() and FIGURES.search(page.read_text(encoding="utf-8"))):
        parser.error(f"{page} is not a page with a table of these benchmarks")

    options = Options(arguments.quick, not arguments.no_peers)
    if options.peers and (missing := [peer for peer in PACKAGES if not options.includes(peer)]):
        print(f"Not installed, so left out: {', '.join(missing)}.")
    names = arguments.names or BENCHMARKS
    # The sweep goes first, since its workers are forked, which is not safe once JAX has started its threads.
    found = {name: list(BENCHMARKS[name](options)) for name in sorted(names, key=lambda name: name != "sweep")}
    rows = [row for name in names for row in found[name]]
    figures = f"{markdown(rows)}\n\n{machine(options)}"
    if page:
        page.write_text(FIGURES.sub(lambda _: figures, page.read_text(encoding="utf-8"), 1), encoding="utf-8")
    sys.stdout.reconfigure(errors="replace")  # A pipe on Windows may lack the table's signs.
    print(f"\n{figures}")


if __name__ == "__main__":
    main()
