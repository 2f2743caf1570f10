import subprocess
import sys
import tomllib

import numpy as np
import pytest
from click.testing import CliRunner

from stillbeam.analysis import calibrate
from stillbeam.analysis.calibration.echoes import sight
from stillbeam.analysis.calibration.targets import Target
from stillbeam.cli import main
from stillbeam.config.load import load_station
from stillbeam.core.rotation import wrapped
from stillbeam.core.sight import body_directions
from stillbeam_drivers.errors import InputError

AZIMUTH_ERROR, ELEVATION_ERROR = (0.6, 0.15, -0.1), (-0.12, 0.2, 0.08)
TOPS = {"mast": (359.9, 1.5, 900), "spire": (95, 0.8, 1750), "stack": (170, 2.2, 1300), "pylon": (265, 1.1, 600)}
STATION = """
[station]
name = "quay"

[lidar.main]  # on the roof
source = "scan.csv"
{more}

[[product]]
name = "wind"
method = "profile"
lidar = "main"
heights = [100]
"""


def error_at(azimuth, terms):
    return terms[0] + terms[1] * np.sin(np.radians(azimuth)) + terms[2] * np.cos(np.radians(azimuth))


def scan_site(folder, tops=TOPS, objects=None, more="", heading=0.0, step=0.04, above=0.4, seed=0):
    """Rasters over poles 0.1° wide, by a lidar that points wrongly. Objects reach down from their tops."""
    random, lines = np.random.default_rng(seed), ["time,azimuth,elevation,range,radial_speed,cnr"]
    for azimuth, elevation, distance in tops.values():
        for up in np.arange(elevation - 0.4, elevation + above, step) + random.uniform(0, step):
            for around in np.arange(azimuth - 1.1, azimuth - 0.1, step) + random.uniform(0, step) - heading:
                true = around + heading + error_at(around, AZIMUTH_ERROR), up + error_at(around, ELEVATION_ERROR)
                things = objects or tops.values()
                hit = any(abs((true[0] - a + 180) % 360 - 180) < 0.05 and true[1] < e for a, e, _ in things)
                time = 1_750_000_000 + len(lines)
                for gate, cnr in ((distance - 20, 8 if hit else -22), (distance + 280, -25)):
                    lines.append(f"{time},{around % 360:.3f},{up:.3f},{gate},0,{cnr + random.normal():.1f}")
    (folder / "scan.csv").write_text("\n".join(lines) + "\n")
    (folder / "station.toml").write_text(STATION.format(more=more))
    rows = [f"{name},{a},{e},{distance}" for name, (a, e, distance) in tops.items()]
    (folder / "targets.csv").write_text("\n".join(["name,azimuth,elevation,range", *rows]))
    return folder / "station.toml", folder / "targets.csv"


def sighted_site(folder, rows, header="name,azimuth,elevation,seen_azimuth,seen_elevation", more=""):
    (folder / "station.toml").write_text(STATION.format(more=more))
    (folder / "targets.csv").write_text("\n".join([header, *rows]))
    return folder / "station.toml", folder / "targets.csv"


@pytest.mark.parametrize("heading", [0, 40])
def test_the_error_is_found_to_within_the_step_of_the_scan(tmp_path, heading):
    found = calibrate(*scan_site(tmp_path, more=f"heading_offset = {heading}", heading=heading))
    assert found.settings["azimuth_error"] == pytest.approx(AZIMUTH_ERROR, abs=0.02)
    assert found.settings["elevation_error"] == pytest.approx(ELEVATION_ERROR, abs=0.02)
    assert not found.warnings


def test_the_retrievals_then_point_at_the_targets(tmp_path):
    station, targets = scan_site(tmp_path, more="heading_offset = 40", heading=40)
    calibrate(station, targets).write()
    seen = np.array([each.sighting[:2] for each in calibrate(station, targets).targets])
    north, east, down = body_directions(load_station(station).lidar["main"], *np.ascontiguousarray(seen.T))
    pointed = np.degrees([np.arctan2(east, north), -np.arcsin(down)]).T
    assert np.abs(wrapped(pointed - np.array([*TOPS.values()])[:, :2])).max() < 0.02


def test_write_keeps_the_rest_of_the_file_and_a_second_run_changes_nothing(tmp_path):
    station, targets = scan_site(tmp_path)
    arguments = ["calibrate", str(station), "--targets", str(targets), "--write"]
    printed = tomllib.loads(CliRunner().invoke(main, arguments).stdout)["lidar"]["main"]
    assert list(load_station(station).lidar["main"].azimuth_error) == printed["azimuth_error"]
    assert "# on the roof" in (text := station.read_text())
    assert CliRunner().invoke(main, arguments).exit_code == 0
    assert station.read_text() == text


def test_a_target_that_is_not_there_is_named_and_left_out(tmp_path):
    found = calibrate(*scan_site(tmp_path, objects=list(TOPS.values())[1:]))
    assert "'mast' is left out: nothing stands out" in found.warnings[0]
    assert "Three targets" in found.warnings[1]


def test_a_top_beyond_the_scan_is_not_guessed(tmp_path):
    with pytest.raises(InputError, match="no beam passes above it"):
        calibrate(*scan_site(tmp_path, above=-0.25))


def test_two_objects_side_by_side_are_not_averaged(tmp_path):
    found = calibrate(*scan_site(tmp_path, objects=[*TOPS.values(), (95.3, 0.8, 1750)]))
    assert "'spire' is left out: several objects" in found.warnings[0]


def test_positions_allow_for_the_lidars_place_and_the_curve_of_the_earth(tmp_path):
    rows = ["n,5100,50,12,0,0", "e,100,5050,12,90,0", "s,-4900,50,12,180,0", "w,100,-4950,12,270,0"]
    header = "name,north,east,height,seen_azimuth,seen_elevation"
    found = calibrate(*sighted_site(tmp_path, rows, header, "position = [100, 50]\nheight = 12"))
    assert found.settings["azimuth_error"] == [0, 0, 0]
    assert found.settings["elevation_error"] == pytest.approx([-0.0196, 0, 0], abs=1e-4)  # 1.71 m at 5 km


def test_a_lidar_with_a_known_tilt_has_no_error_left(tmp_path):
    rows = ["n,0,2,0,1.5", "s,180,2,180,2.5", "e,90,0,90,0", "w,270,0,270,0"]
    found = calibrate(*sighted_site(tmp_path, rows, more="tilt_offset = [0, 0.5]"))
    assert [*found.settings.values()] == [[0, 0, 0], [0, 0, 0]]


def test_a_target_surveyed_at_its_centre():
    right, up = (each.ravel() for each in np.meshgrid(np.arange(-1, 1, 0.02), np.arange(0, 2, 0.02)))
    cnr = np.where(np.hypot(right + 0.3, up - 1.2) < 0.15, 5, -25)
    seen = sight(Target("dome", 0.1, 1, 800, "centre", None), np.column_stack([right, up, cnr]))
    assert seen[:2] == pytest.approx((359.8, 1.2), abs=0.01)


def test_targets_close_together_give_only_constants(tmp_path):
    found = calibrate(*sighted_site(tmp_path, ["a,10,1,9.5,1.1", "b,14,1,13.52,1.1", "c,20,1,19.48,1.1"]))
    assert found.settings == {"azimuth_error": [0.5, 0, 0], "elevation_error": [-0.1, 0, 0]}
    assert "too close in azimuth" in found.warnings[0]


def test_targets_that_disagree_are_not_written(tmp_path):
    station, targets = sighted_site(tmp_path, ["a,0,1,0,1", "b,90,1,90,1", "c,180,1,178,1", "d,270,1,270,1"])
    with pytest.raises(InputError, match="disagree"):
        calibrate(station, targets).write()
    assert "azimuth_error" not in station.read_text()


def test_a_survey_from_a_spreadsheet(tmp_path):
    station, targets = sighted_site(tmp_path, [])
    text = "Survey;;;;\r\nTarget;Azimuth (°);Elevation (°);Seen azimuth;Seen elevation\r\n"
    targets.write_bytes(f"{text}Tårn;0,5;1;0;1\r\n;;;;\r\nb;120,5;1;120;1\r\nc;240,5;1;240;1\r\n".encode("utf-16"))
    found = calibrate(station, targets)
    assert (found.targets[0].target.name, found.settings["azimuth_error"]) == ("Tårn", [0.5, 0, 0])


@pytest.mark.parametrize(
    ("row", "words"),
    [("c,x,1,2,1", "line 4: .x. is not a number"), ("c,3,1,,", "needs its range"), ("", "lists 2 targets")],
)
def test_a_faulty_survey_is_explained(tmp_path, row, words):
    with pytest.raises(InputError, match=words):
        calibrate(*sighted_site(tmp_path, ["a,0,1,0,1", "b,90,1,90,1", row]))


def test_it_runs_without_the_analysis_extra_and_report_says_how_to_get_it(tmp_path):
    station, targets = sighted_site(tmp_path, ["a,1,1,0,1", "b,121,1,120,1", "c,241,1,240,1"])
    bare = (
        "import sys; sys.modules.update(pandas=None, matplotlib=None, jinja2=None); import stillbeam.cli as c; c.main()"
    )

    def run(*arguments):
        return subprocess.run([sys.executable, "-c", bare, *arguments], capture_output=True, text=True, check=False)

    assert "azimuth_error = [1.0, 0.0, 0.0]" in run("calibrate", station, "--targets", targets).stdout
    assert "pip install '.[analysis]'" in run("report", targets, "--out", tmp_path).stderr
