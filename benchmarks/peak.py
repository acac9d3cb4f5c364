"""One core's peak in double precision, from independent multiply-adds in registers."""

import ctypes
import subprocess
import tempfile
import time

from fgl_fenics.fem.hybrid.fast.build import widths
from fgl_fenics.runtime.c_libraries import vector_flags
from fgl_fenics.runtime.system import compiler

CHAINS, ROUNDS = 12, 20_000_000
NAMES = [f"x{k}" for k in range(CHAINS)]
SOURCE = f"""
typedef double real __attribute__((vector_size(8 * WIDTH)));
volatile real sink;
void spin(long rounds, double a) {{
  real {", ".join(f"{x} = sink" for x in NAMES)};
  while (rounds--) {", ".join(f"{x} = {x} * a + a" for x in NAMES)};
  sink = {" + ".join(NAMES)};
}}
"""


def peak_gflops():
    with tempfile.TemporaryDirectory() as folder:
        flags = ["-O2", *vector_flags(), "-ffp-contract=fast", f"-DWIDTH={widths()[0]}"]
        command = [*compiler(), *flags, "-shared", "-fPIC", "-x", "c", "-", "-o", f"{folder}/peak.so"]
        subprocess.run(command, input=SOURCE, text=True, check=True)
        spin, times = ctypes.CDLL(f"{folder}/peak.so").spin, []
        for _ in range(5):
            start = time.perf_counter()
            spin(ctypes.c_long(ROUNDS), ctypes.c_double(0.5))
            times.append(time.perf_counter() - start)
    return 2 * widths()[0] * CHAINS * ROUNDS / min(times) / 1e9
