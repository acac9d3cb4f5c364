"""One core's peak in double precision, from independent multiply-adds in registers."""

import ctypes
import subprocess
import tempfile
import time

from fgl_fenics.mechanics.fast.build import widths
from fgl_fenics.system import compiler

CHAINS, ROUNDS = 12, 20_000_000
SOURCE = """
typedef double real __attribute__((vector_size(8 * WIDTH)));
double spin(long rounds, double a) {
  real x[CHAINS], total = {0};
  for (int k = 0; k < CHAINS; k++) x[k] = total + a * k;
  while (rounds--)
    _Pragma("GCC unroll 16") for (int k = 0; k < CHAINS; k++) x[k] = x[k] * a + a;
  for (int k = 0; k < CHAINS; k++) total += x[k];
  double sum = 0;
  for (int l = 0; l < WIDTH; l++) sum += total[l];
  return sum;
}
"""


def peak_gflops():
    with tempfile.TemporaryDirectory() as folder:
        flags = ["-O2", "-march=native", "-ffp-contract=fast", f"-DWIDTH={widths()[0]}", f"-DCHAINS={CHAINS}"]
        command = [*compiler(), *flags, "-shared", "-fPIC", "-x", "c", "-", "-o", f"{folder}/peak.so"]
        subprocess.run(command, input=SOURCE, text=True, check=True)
        spin, times = ctypes.CDLL(f"{folder}/peak.so").spin, []
        for _ in range(5):
            start = time.perf_counter()
            spin(ctypes.c_long(ROUNDS), ctypes.c_double(0.5))
            times.append(time.perf_counter() - start)
    return 2 * widths()[0] * CHAINS * ROUNDS / min(times) / 1e9
