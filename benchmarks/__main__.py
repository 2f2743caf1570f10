"""Every figure in docs/performance.md, in one run: python -m benchmarks"""

import os
import platform
import subprocess
import sys

ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")

print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}\n", flush=True)
for name in "kernels", "parsing", "processes", "live":
    limits = ONE_THREAD if name in ("kernels", "parsing") else {}
    subprocess.run([sys.executable, "-m", f"benchmarks.{name}"], env=os.environ | limits, check=True)
