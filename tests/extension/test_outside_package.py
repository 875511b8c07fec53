"""Another package adds a gauge, a file format and a driver. `make test-stacks` installs it."""

import json
import os
import subprocess
import sys
import tomllib
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest

HERE = Path(__file__).parent
PACKAGE = HERE / "acme_gauge"


@pytest.fixture
def python(tmp_path):
    """Run a Python that has the package. Where it is not installed, lay it out as pip would."""
    paths = [HERE.parents[1]]
    if not find_spec("acme_gauge"):
        project = tomllib.loads((PACKAGE / "pyproject.toml").read_text())["project"]
        info = tmp_path / "site" / "acme_gauge-1.0.dist-info"
        info.mkdir(parents=True)
        (info / "METADATA").write_text("Metadata-Version: 2.1\nName: acme-gauge\nVersion: 1.0\n")
        (info / "entry_points.txt").write_text(
            "".join(
                f"[{group}]\n" + "".join(f"{name} = {to}\n" for name, to in entries.items())
                for group, entries in project["entry-points"].items()
            )
        )
        paths += [info.parent, PACKAGE]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, paths))}

    def run(*arguments):
        command = [sys.executable, "-P", *map(str, arguments)]
        return subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True
        )

    return run


def test_its_gauge_and_driver_work_in_a_scan_and_in_replay(python):
    done = python(HERE / "session.py")
    assert done.returncode == 0, done.stderr
    results = json.loads(done.stdout.splitlines()[-1])
    assert results["true"] == pytest.approx([1, 2], abs=0.07)
    assert results["live"] == pytest.approx(results["true"], abs=0.03)
    assert results["replayed"] == pytest.approx(results["live"], abs=1e-6)
    assert results["other scale"] == pytest.approx(1.25 * np.array(results["live"]), abs=1e-3)


def test_its_format_is_read_by_the_command_line(python, tmp_path):
    axis = np.linspace(6050, 6450, 1000)
    counts = np.random.default_rng(0).poisson(100 + 2e4 / (1 + ((axis - 6211) / 3) ** 2))
    data = b"ACME" + np.column_stack([axis, counts]).astype("<f8").tobytes()
    (tmp_path / "good.acm").write_bytes(data)
    (tmp_path / "short.acm").write_bytes(data[:-3])
    main = "from ruby_bluesky.cli import main; main()"
    done = python("-c", main, "fit", "good.acm", "short.acm", "--gauge", "acme", "--json")
    good = json.loads(done.stdout)[0]
    assert (good["y1_nm"], good["pressure_gpa"]) == pytest.approx((621.1, 10), abs=0.02)
    assert (done.returncode, "is cut short" in done.stdout + done.stderr) == (1, True)


def test_the_manual_shows_this_package():
    page = (HERE.parents[1] / "docs/how-to/extend.md").read_text(encoding="utf-8")
    kind = (PACKAGE / "acme_gauge/kind.py").read_text().replace("  # noqa: RUF012", "")
    entries = (PACKAGE / "pyproject.toml").read_text().partition('outside"\n\n')[2]
    assert (kind in page, entries in page) == (True, True)
