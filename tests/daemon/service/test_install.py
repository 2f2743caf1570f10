"""The example stations, the units and the installer. No test talks to a running systemd."""

import os
import subprocess
import sys
import zipfile

import pytest
from click.testing import CliRunner

from stillbeam.cli import main
from tests.support.basics import ROOT, need

EXAMPLES = ["buoy-pulsed", "buoy-continuous-wave", "buoy-duty-cycled", "shore-sector", "shore-dual"]


@pytest.mark.parametrize("name", EXAMPLES)
def test_each_example_station_passes_check(name):
    result = CliRunner().invoke(main, ["check", str(ROOT / "config" / f"{name}.toml")])
    assert result.exit_code == 0, result.output


@pytest.mark.parametrize("name", ["stillbeam.service", "stillbeam-collector.service"])
def test_systemd_finds_no_fault_in_a_unit(name, tmp_path):
    text = (ROOT / "systemd" / name).read_text()
    (tmp_path / name).write_text(text.replace("/opt/stillbeam/current/bin/stillbeam", sys.executable))
    result = subprocess.run([need("systemd-analyze"), "verify", tmp_path / name], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    assert name not in result.stderr  # an unknown key is only a warning


def stand_in_release(folder, version, accepts=True):
    """A wheel whose `stillbeam` only tells its version and passes or fails `check`."""
    program = f"import sys\ndef main():\n    print('{version}')\n    return 'check' in sys.argv and {not accepts}\n"
    info, path = f"stillbeam-{version}.dist-info", folder / f"stillbeam-{version}-py3-none-any.whl"
    with zipfile.ZipFile(path, "w") as wheel:
        wheel.writestr("stand_in.py", program)
        wheel.writestr(f"{info}/METADATA", f"Metadata-Version: 2.1\nName: stillbeam\nVersion: {version}\n")
        wheel.writestr(f"{info}/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n")
        wheel.writestr(f"{info}/entry_points.txt", "[console_scripts]\nstillbeam = stand_in:main\n")
        wheel.writestr(f"{info}/RECORD", "")
    return path


@pytest.mark.slow
def test_an_upgrade_can_be_undone_and_a_bad_one_undoes_itself(tmp_path):
    need("systemd-sysusers")
    root, systemctl = tmp_path / "root", tmp_path / "systemctl"
    program = root / "opt/stillbeam/current/bin/stillbeam"
    systemctl.write_text(f'#!/bin/sh\n[ "$1" != restart ] || [ "$({program})" != 4 ]\n')  # release 4 never gets ready
    systemctl.chmod(0o755)
    env = os.environ | {"DESTDIR": str(root), "SYSTEMCTL": str(systemctl), "PYTHON": sys.executable}

    def install(*arguments):
        done = subprocess.run([ROOT / "systemd/install.sh", *arguments], env=env, capture_output=True, text=True)
        return done.returncode, subprocess.check_output([program], text=True).strip()

    example = ROOT / "config/buoy-pulsed.toml"
    assert install("station", example, stand_in_release(tmp_path, 1)) == (0, "1")
    assert (root / "etc/stillbeam/station.toml").read_text() == example.read_text()
    assert (root / "etc/systemd/system/stillbeam.service").exists()
    assert "dialout:x:" in (groups := (root / "etc/group").read_text()) and ":stillbeam\n" in groups
    assert install("undo") == (1, "1")
    assert install("upgrade", stand_in_release(tmp_path, 2)) == (0, "2")
    assert install("upgrade", stand_in_release(tmp_path, 3, accepts=False)) == (1, "2")
    assert install("upgrade", stand_in_release(tmp_path, 4)) == (1, "2")
    assert install("undo") == (0, "1")
    assert len(list((root / "opt/stillbeam/releases").iterdir())) == 2
