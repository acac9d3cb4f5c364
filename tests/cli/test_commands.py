import os
import pty
import re
import subprocess
import sys
import tomllib
import zipfile
from contextlib import suppress
from pathlib import Path

import pytest

import fgl_fenics
from fgl_fenics.case.schema import Spec
from fgl_fenics.case.shipped import lesson_of, shipped_cases
from fgl_fenics.case.values import Table
from tests.helpers import FGL, ROOT, finish, record, start, write_small


@pytest.mark.pictures
def test_init_then_check(fgl):
    assert "Half MBB beam: a half model" in fgl("init")[1] and all(map(lesson_of, shipped_cases().values()))
    assert fgl("init", "mbb")[0] == 0 and Path("mbb.toml").read_bytes() == shipped_cases()["mbb"].read_bytes()
    assert fgl("init", "mbb")[0] == 2
    status, output = fgl("check", "mbb.toml")
    assert status == 0 and "2,722 elements" in output and "Time: about" in output and "Memory: about" in output
    assert Path("results/mbb-check-001/check.png").is_file()


@pytest.mark.pictures
@pytest.mark.slow
def test_a_sample_can_be_analysed(fgl):
    status, output = fgl("sample", write_small(), "--length-scales", "0,30", "--count", 3, "--out", "out")
    rough, smooth = (float(step) for step in re.findall(r"3 of 3 +\S+ +(\S+)", output))
    assert status == 0 and rough > 2 * smooth and Path("out/samples.png").is_file()
    assert fgl("analyze", "case.toml", "--design", "out/samples/l30-3.csv")[0] == 0


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (("run", "mbbb"), 'Did you mean "mbb"'),
        (("run", "missing.toml"), "there is no such file"),
        (("run", "mbb", "--set", "generations"), "needs KEY=VALUE"),
        (("run", "mbb", "--time-limit", "soon"), "is not a time"),
        (("verify", "."), "is not a result folder"),
        ((), "a command is needed"),
    ],
)
def test_bad_input_is_status_2_and_leaves_nothing(fgl, words, message):
    status, output = fgl(*words)
    assert status == 2 and message in output and not list(Path().iterdir())


@pytest.mark.slow
def test_a_terminal_gets_a_bar():
    leader, follower = pty.openpty()
    environment = os.environ | {"PYTHONPATH": str(ROOT), "TERM": "xterm"}
    process, shown = subprocess.Popen([*FGL, "run", write_small()], stdout=follower, env=environment), b""
    os.close(follower)
    with suppress(OSError):  # how a terminal says that it has ended
        while chunk := os.read(leader, 4096):
            shown += chunk
    assert process.wait() == 0 and "━".encode() in shown


@pytest.mark.slow
def test_doctor_names_the_remedy(tmp_path):
    status, output = finish(start(*FGL, "doctor", CC="no-such-compiler", FGL_CACHE_DIR=str(tmp_path)))
    assert status == 3 and re.search("FAILED Compiler: .*build-essential", output)
    assert "starts two ranks" in output and "ok     Gmsh" in output


@pytest.mark.slow
def test_doctor_finds_a_sound_machine_sound(fgl):
    status, output = fgl("doctor")
    assert status == 0 and output.count("6.512") == 2


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    """The built wheel, unpacked."""
    folder = tmp_path_factory.mktemp("wheel")
    subprocess.run([sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", folder], cwd=ROOT, check=True)
    zipfile.ZipFile(next(folder.glob("*.whl"))).extractall(folder)
    return folder


@pytest.mark.parametrize("name", ["custom_cell", "morphing_strip"])
@pytest.mark.slow
def test_a_shipped_case_runs_from_the_wheel_and_beats_the_uniform_lattice(wheel, name):
    assert (wheel / f"fgl_fenics/cases/{name}.toml").is_file()
    status, output = finish(
        start(*FGL, "run", name, "--out", "out", "--set", "optimizer.max_solves=70", PYTHONPATH=str(wheel))
    )
    assert status == 0, output
    assert record("out")["objective"] < 0.9 * record("out")["uniform"]["objective"]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)


@pytest.mark.slow
def test_the_case_in_the_readme_runs(fgl):
    Path("case.toml").write_text(blocks("README.md", "toml")[0])
    assert fgl("run", "case.toml", "--set", "optimizer.max_solves=20")[0] == 0


def test_the_tutorial_shows_the_shipped_bracket(fgl):
    assert fgl("init", "bracket")[0] == 0 and Path("bracket.dxf").is_file()
    assert tomllib.loads(blocks("docs/tutorial.md", "toml")[0]) == tomllib.loads(Path("bracket.toml").read_text())


def test_the_python_page_runs_and_is_the_whole_api():
    scope = {}
    for code in blocks("docs/python.md", "python"):
        exec(code, scope)
    assert scope["best"].feasible and scope["again"].objective == scope["best"].objective
    assert scope["stiffest"].fun < 0.7 * scope["compliance"](2.25)[0] and len(scope["front"].F) > 1
    text = (ROOT / "docs/python.md").read_text()
    members = [*dir(scope["best"]), *dir(scope["case"]), *dir(fgl_fenics.SolvedDesign), *fgl_fenics.__all__]
    assert not [name for name in members if not name.startswith("_") and f"`{name}" not in text]


def test_every_key_is_documented():
    text = (ROOT / "docs/case-file.md").read_text()
    keys = {name for table in Table.__subclasses__() for name in table.model_fields}
    assert set(Spec.model_fields) < keys and not [
        name for name in keys if not re.search(rf"[`\[ .]{name}[`\] .]", text)
    ]
