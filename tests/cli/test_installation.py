import json
import os
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

CHECKOUT = Path(__file__).parents[2]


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


@pytest.mark.parametrize("source", ["wheel", pytest.param("git", marks=pytest.mark.regress)])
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
        "env": {**os.environ, "PYTHONPATH": "", "MTOM_CACHE": str(tmp_path / "cache")},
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
