"""Installs into empty folders, so these need the package index or uv's cache."""

import json
import os
import shutil
import subprocess
import sys

import pytest
import uv

from support import ROOT


def install(source, target):
    command = [
        uv.find_uv_bin(),
        "pip",
        "install",
        "-q",
        "--no-deps",
        "--python",
        sys.executable,
        "--target",
        target,
        source,
    ]
    subprocess.run(command, check=True)


def run_with(target, *arguments):
    environment = os.environ | {"PYTHONPATH": str(target)}
    return subprocess.check_output(
        [sys.executable, *arguments], cwd=target.parent, env=environment, text=True
    )


@pytest.mark.parametrize("route", ["wheel", "git"])
def test_it_runs_outside_the_checkout(tmp_path, route):
    copy, target = tmp_path / "copy", tmp_path / "site"
    wanted = {"src", "backends", "pyproject.toml", "README.md", "LICENSE"}
    shutil.copytree(
        ROOT,
        copy,
        ignore=lambda folder, names: (
            set(names) - wanted if folder == str(ROOT) else {"__pycache__"}
        ),
    )
    if route == "wheel":
        subprocess.run([uv.find_uv_bin(), "build", "-q", "--wheel", copy], check=True)
        install(next(copy.glob("dist/*.whl")), target)
    else:
        for command in (["init", "-q"], ["add", "."], ["commit", "-qm", "Copy"]):
            subprocess.run(
                ["git", "-c", "user.name=test", "-c", "user.email=", *command], cwd=copy, check=True
            )
        install(f"infoblend @ git+{copy.as_uri()}", target)
    homes = run_with(
        target,
        "-c",
        "import infoblend, infoblend_backends as b; print(infoblend.__file__, b.__file__)",
    )
    assert homes.count(str(target)) == 2
    assert (
        json.loads(
            run_with(target, target / "bin" / "infoblend", "suggest", "example:drug", "--json")
        )["improvement"]
        > 0.557
    )
    assert len([*target.rglob("*.jinja"), *target.rglob("starter.toml")]) == 2


def test_the_documented_backend_installs_conforms_and_answers(tmp_path):
    target = tmp_path / "site"
    install(
        shutil.copytree(ROOT / "docs" / "examples" / "linprog_backend", tmp_path / "source"), target
    )
    checks = json.loads(
        run_with(target, "-m", "infoblend", "backends", "--check", "linprog", "--json")
    )["checks"]
    assert sum(check["outcome"] == "passed" for check in checks) == 8
    decision = json.loads(
        run_with(
            target,
            "-m",
            "infoblend",
            "decide",
            "example:drug,alpha=0",
            "--backend",
            "linprog",
            "--json",
        )
    )
    assert (decision["backend"], decision["value"]) == ("linprog", pytest.approx(5.987342))
