"""A full disk ends a command with status 3, and leaves no part of a file. A limit on file size stands for it."""

import errno
import resource
import shutil
from contextlib import contextmanager
from pathlib import Path

import pytest

from fgl_fenics.errors import explained
from fgl_fenics.jobs.analyze import analyze
from fgl_fenics.results.field_files import read_fields
from tests.export.readers import READERS
from tests.helpers import outcome, small, write_small

RUN = ("run", "case.toml", "--out", "out")


@contextmanager
def room_for(size):
    """No file of this process can grow beyond so many bytes."""
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in Path(folder).rglob("*")}


def assert_disk_is_full(status, output):
    assert status == 3 and "the disk is full" in output and "Traceback" not in output, output


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    return analyze(small(), None, tmp_path_factory.mktemp("result"), False).path


@pytest.mark.parametrize("share", [0.01, 0.5, 0.9999])
def test_fields_that_do_not_fit_raise_the_systems_error(result, share):
    fields = read_fields(result / "fields.vtu")
    fields.write(Path("whole.vtu"))
    with pytest.raises(OSError) as caught, room_for(int(share * Path("whole.vtu").stat().st_size)):
        fields.write(Path("cut.vtu"))
    assert caught.value.errno == errno.EFBIG


@pytest.mark.parametrize("kind", READERS)
def test_an_export_that_does_not_fit_leaves_the_earlier_one(fgl, result, kind):
    export = ("export", result, "-o", f"part.{kind}", "--overwrite")
    assert fgl(*export)[0] == 0
    before = contents(".")
    size = Path(f"part.{kind}").stat().st_size
    for room in (size // 2, size - 20):
        with room_for(room):
            ending = fgl(*export)
        assert_disk_is_full(*ending)
        assert contents(".") == before


@pytest.mark.slow
def test_a_run_whose_result_does_not_fit_is_resumed(fgl):
    assert fgl("run", write_small(), "--out", "unbroken")[0] == 0
    with room_for(Path("unbroken/fields.vtu").stat().st_size // 2):
        status, output = fgl(*RUN)
    assert_disk_is_full(status, output)
    assert "--resume" in output
    assert {path.name for path in contents("out")} == {
        ".lock",
        "case.toml",
        "checkpoint.npz",
        "checkpoint.previous.npz",
    }
    assert fgl(*RUN, "--resume")[0] == 0 and outcome("out") == outcome("unbroken")


def test_a_result_is_not_overwritten_by_a_run_that_has_no_room_to_begin(fgl, result):
    shutil.copytree(result, "out")
    before = contents("out")
    write_small()
    assert fgl("run", "case.toml", "--out", "compiled")[0] == 0
    with room_for(Path("compiled/checkpoint.npz").stat().st_size // 2):
        ending = fgl(*RUN, "--overwrite")
    assert_disk_is_full(*ending)
    assert contents("out") == before


@pytest.mark.parametrize("number", [errno.ENOSPC, errno.EDQUOT, errno.EFBIG])
def test_a_full_disk_under_any_other_file_is_no_fault_of_ours(number):
    message, status = explained(OSError(number, "No room"))
    assert status == 3 and "disk is full" in message
