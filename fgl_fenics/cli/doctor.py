"""Try each thing that a run needs from the machine, in a process of its own, as a broken library can crash."""

import os
import shutil
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path

from fgl_fenics.errors import FglError, SetupError
from fgl_fenics.runtime.launch import started_mpi
from fgl_fenics.runtime.system import cache_folder, working_compiler
from fgl_fenics.runtime.terminal import say

_OWN_STACK = "Run `make setup` on Linux x86-64, or load your own DOLFINx 0.11 with its MPI (docs/cluster.md)."
_LAUNCHED = ("PMI_", "PMIX_", "OMPI_COMM_", "SLURM_", "PBS_", "LSB_", "PE_HOSTFILE")
_SECONDS = 300


def _solve(engine: str) -> float:
    from fgl_fenics.analysis.model import Model
    from fgl_fenics.analysis.solver import Solver
    from fgl_fenics.study.study import load_study

    study = load_study("cantilever")
    solver = Solver(Model.on(study.part, study.spec.mesh), {}, engine)
    deflection = solver.solve_one(study.variables.uniform()).cases[0].response("max_displacement_y")
    if abs(deflection / 6.512 - 1) > 1e-3:
        raise SetupError(f"The uniform cantilever bends by {deflection:.4f} mm, and should by 6.512. Reinstall.")
    return deflection


def _compiler() -> str:
    from fgl_fenics.fem.hybrid.fast.build import library, widths
    from fgl_fenics.fem.problem import Variant

    command = working_compiler()
    library("newton", widths()[0], Variant(hourglass_control=True), "float")
    return f"{command[0]}, {widths()[0]} designs at once, cache in {cache_folder()}"


def _mpi() -> str:
    launcher = shutil.which("mpirun", path=f"{Path(sys.executable).parent}{os.pathsep}{os.environ.get('PATH', '')}")
    name = " ".join(started_mpi().Get_library_version().splitlines()[0].split())[:60]
    if launcher is None:
        return f"{name}, with no mpirun to try"
    return f"{name}\n{launcher}"


def _gmsh() -> str:
    from fgl_fenics.design.mesher_errors import using_gmsh
    from meshing.gmsh_model import gmsh_model

    with using_gmsh(), gmsh_model() as gmsh:
        return str(gmsh.__version__)


def _dolfinx() -> str:
    deflection = _solve("dolfinx")
    return f"{sys.modules['dolfinx'].__version__} with MUMPS; the uniform cantilever bends by {deflection:.3f} mm"


_TRIALS: dict[str, tuple[Callable[[], str], str]] = {
    "Compiler": (_compiler, "Install GCC or Clang (Debian or Ubuntu: apt install build-essential), or set CC."),
    "MPI": (_mpi, _OWN_STACK),
    "Gmsh": (_gmsh, "Install it with pip; on Debian or Ubuntu it needs: apt install libglu1-mesa."),
    "DOLFINx": (_dolfinx, _OWN_STACK),
    "Fast engine": (lambda: f"the uniform cantilever bends by {_solve('fast'):.3f} mm", "Mend the faults above."),
}


def attempt(name: str) -> None:
    """Run one trial in this process."""
    trial, remedy = _TRIALS[name]
    try:
        print(trial())
    except FglError as error:
        sys.exit(str(error))
    except Exception as error:
        sys.exit(f"{type(error).__name__}: {error}. {remedy}")


def _run(code: str, *launcher: str) -> tuple[bool, str]:
    alone = {name: value for name, value in os.environ.items() if not name.startswith(_LAUNCHED)}
    alone["HYDRA_LAUNCHER"] = "fork"  # on this host, whatever a scheduler has allocated
    command = [*launcher, sys.executable, "-c", code]
    try:
        done = subprocess.run(command, capture_output=True, text=True, errors="replace", timeout=_SECONDS, env=alone)
    except (OSError, subprocess.TimeoutExpired) as error:
        return False, str(error)
    return not done.returncode, (done.stderr if done.returncode else done.stdout).strip()[-600:]


def _launches(launcher: str) -> tuple[bool, str]:
    sound, text = _run(
        f"import {started_mpi.__module__} as m; print(m.started_mpi().COMM_WORLD.allreduce(1))", launcher, "-n", "2"
    )
    if sound and "".join(text.split()) == "22":
        return True, f"{launcher} starts two ranks"
    return False, f"{launcher} does not start two ranks that see each other. Use the mpirun of mpi4py's own MPI."


def doctor() -> int:
    """The exit status."""
    healthy = True
    for name, (_, remedy) in _TRIALS.items():
        sound, text = _run(f"from fgl_fenics.cli.doctor import attempt; attempt({name!r})")
        if name == "MPI" and sound and "\n" in text:
            library, launcher = text.split("\n")[-2:]
            sound, text = _launches(launcher)
            text = f"{library}; {text}"
        say(f"{'ok    ' if sound else 'FAILED'} {name}: {text or f'it crashed. {remedy}'}")
        healthy &= sound
    return 0 if healthy else SetupError.exit_status
