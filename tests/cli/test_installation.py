import json
import os
import subprocess
import sys
import sysconfig
import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement

from release import ROOTS
from support import long

CHECKOUT = Path(__file__).parents[2]
PROJECT = tomllib.loads((CHECKOUT / "pyproject.toml").read_text())["project"]


def run(*command, **options):
    result = subprocess.run(list(map(str, command)), capture_output=True, text=True, check=False, **options)
    assert result.returncode == 0, result.stdout + result.stderr
    return result


@pytest.mark.parametrize(
    ("arguments", "unwanted"),
    [
        ("--help", ("torch", "numpy")),
        ("shape --help", ("torch", "numpy")),
        ("gmi qam4 --snr-db 3", ("torch",)),
    ],
)
def test_heavy_imports_wait_until_they_are_needed(arguments, unwanted):
    result = run(sys.executable, "-X", "importtime", "-m", "mtom_cli", *arguments.split())
    imported = {line.split("|")[-1].strip() for line in result.stderr.splitlines()}
    assert "typer" in imported
    assert imported.isdisjoint(unwanted)


@pytest.mark.slow
@pytest.mark.parametrize("source", ["wheel", long("git")])
def test_an_installed_package_works_away_from_the_checkout(source, tmp_path, verilator):
    if source == "wheel":
        run(sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path, CHECKOUT)
    package = next(tmp_path.glob("*.whl")) if source == "wheel" else f"git+{CHECKOUT.as_uri()}"
    # Dependencies come from this environment, by a path entry that does not bring the checkout along.
    run(sys.executable, "-m", "venv", "--without-pip", environment := tmp_path / "new env")
    packages = next(environment.glob("lib/*/site-packages"))
    pip = sys.executable, "-m", "pip", "install", "--no-deps", "--no-build-isolation", "--no-index"
    run(*pip, "--target", packages, package)
    (packages / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    options = {
        "cwd": tmp_path,
        "env": {**os.environ, "PYTHONPATH": ""},
    }
    python = environment / "bin/python"
    assert str(packages) in run(python, "-c", "import mtom_rtl; print(mtom_rtl.__file__)", **options).stdout

    run(python, "-m", "mtom_cli", "init", "design.toml", **options)
    design = tmp_path / "design.toml"
    design.write_text(
        design.read_text().replace("normal", "short").replace("# constellation", "constellation")
    )
    run(python, "-m", "mtom_cli", "generate", "design.toml", "-o", "my core", "--block", "mapper", **options)
    result = json.loads(run(python, "-m", "mtom_cli", "verify", "my core", "--json", **options).stdout)
    assert (result["passed"], result["failed"]) == (4, 0)
    assert all((tmp_path / "my core" / name).is_file() for name in ("constraints/modem.sdc", "datasheet.md"))


@pytest.mark.parametrize(
    ("system", "machine", "left_out"),
    [
        ("linux", "x86_64", []),
        ("linux", "aarch64", ["verilator"]),
        ("darwin", "arm64", []),
        ("darwin", "x86_64", ["torch", "verilator"]),
    ],
)
def test_no_platform_is_asked_for_a_wheel_that_it_lacks(system, machine, left_out):
    platform = {"sys_platform": system, "platform_machine": machine}
    needs = map(Requirement, PROJECT["dependencies"])
    assert [each.name for each in needs if each.marker and not each.marker.evaluate(platform)] == left_out


def test_the_lock_lies_within_the_ranges_and_a_users_own_torch_does_too():
    lock = (CHECKOUT / "requirements.lock").read_text().lower().replace("_", "-").splitlines()[1:]
    locked = dict(line.split("==") for line in lock)
    ranges = {each.name: each.specifier for each in map(Requirement, PROJECT["dependencies"])}
    assert [name for name, allowed in ranges.items() if locked[name] not in allowed] == []
    assert [version in ranges["torch"] for version in ("2.6.0+cpu", "2.14.0")] == [True, False]


def test_without_torch_only_shaping_is_refused(mtom, monkeypatch):
    monkeypatch.setitem(sys.modules, "torch", None)
    assert "shaping needs torch" in mtom("shape --bits 4 --snr-db 9 -o points.csv", 2).err
    Path("design.toml").write_text('code = "dvbs2-short-1/2"\nprofile = [{ constellation = "qam4" }]')
    assert mtom("ber design.toml --snr-db 9 --frames 1 --json").json[0]["bit_errors"] == 0


@pytest.mark.regress
def test_the_lowest_versions_pass_the_quick_suite(tmp_path, verilator):
    """Their own dependencies are the newest. Torch and the tests' tools come from this environment."""
    needs = map(Requirement, PROJECT["dependencies"] + PROJECT["optional-dependencies"]["cluster"])
    lowest = [
        f"{each.name}=={bound.version}"
        for each in needs
        for bound in each.specifier
        if bound.operator == ">=" and each.name != "torch"
    ]
    run(sys.executable, "-m", "venv", environment := tmp_path / "env")
    run(python := environment / "bin/python", "-m", "pip", "install", "--no-compile", *lowest)
    paths = [sysconfig.get_path("purelib"), *(CHECKOUT / root for root in ROOTS)]
    (next(environment.glob("lib/*/site-packages")) / "rest.pth").write_text("\n".join(map(str, paths)))
    env = {key: value for key, value in os.environ.items() if not key.startswith("PYTEST")}
    env |= {"NUMBA_CACHE_DIR": str(tmp_path / "kernels")}
    env["PATH"] += os.pathsep + str(Path(sys.executable).parent)
    # Left out are the longest, whose use of cocotb the others share, and a second install of the package.
    others = ("tests/rtl", "tests/sim/synthesis", __file__)
    options = ["-q", "-m", "not regress", "--maxfail=10", *(f"--ignore={each}" for each in others)]
    run(python, "-m", "pytest", *options, cwd=CHECKOUT, env=env)
