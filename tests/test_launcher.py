"""What the launcher says when a step of its set-up fails."""

import re
import subprocess

import pytest
from support import ROOT

NOTES = "a.h:1:1: note: candidate\n" * 100


@pytest.mark.parametrize(
    "first",
    [
        "lib/a.cc:129:7: error: no match for 'operator='",
        "lib/a.cc:1:10: fatal error: hwy/highway.h: No such file or directory",
        "CMake Error at CMakeLists.txt:12 (find_package):",
        "a.cc:(.text+0x5): undefined reference to `f()'",
        "ERROR: No matching distribution found for sigmf",
        "E: Unable to locate package gnuradio",
    ],
)
def test_a_failed_step_shows_its_first_error_and_its_log(first, tmp_path):
    log = f"FAILED: a.o\nc++ -Werror -c error.cc\n{NOTES}{first}\n{NOTES}b.cc:2:2: error: later\n"
    (tmp_path / "output").write_text(log)
    functions = re.findall(
        r"^(?:say|fail)\(.*|^quietly\(.*?(?s:.*?)^}", (ROOT / "gr-mmpw").read_text(), re.M
    )
    script = "\n".join(["set -euo pipefail", *functions, "quietly sh -c 'cat output; exit 1'"])
    done = subprocess.run(
        ["bash", "-c", f"build=$PWD\n{script}"], cwd=tmp_path, capture_output=True, text=True
    )
    lines = done.stderr.splitlines()
    assert done.returncode == 1 and lines[0] == first and len(lines) < 10
    assert str(tmp_path / "setup.log") in lines[-1] and (tmp_path / "setup.log").read_text() == log
