"""The scenario keys of the releases so far. Later ones only add to them."""

import json
from pathlib import Path

import openpyxl
import pytest
import yaml

from fieldsampling_ros.cli.main import main
from fieldsampling_ros.scenario import load_scenario

BASE = {"area": [[0, 0], [400, 0], [400, 300], [0, 300]], "robots": 3}
SPACE = "space: {kernel: spherical, range: 120}"
ORIGIN = "origin: {lat: 45.8, lon: 1.87}"
OUTLINE = "outline: [[0, 0], [400, 0], [400, 300], [0, 300]], holes: [[[9, 9], [30, 9], [9, 30]]]"
SOLVERS = ("conjugate_gradients", "jacobi", "weighted_least_squares")
SUMS = ("exact", "consensus", "dynamic_consensus")
PLANNERS = "regions random sequential sequential_many rig min_conditional_entropy"


def each(template, words):
    return [template.replace("*", word) for word in words.split()]


KEPT_AS_GIVEN = [
    "format: 1, steps: 7, step_period: 35, seed: 9, faults: [{robot: 2, after_step: 3}]",
    f"{ORIGIN}, steps: null, nodes: [[100, 150], [300, 150]]",
    "robots: {start: [[20, 20], [60, 20]], max_step: 30, separation: 5, margin: 4, "
    "tolerance: 1.5, speed: 1.2}",
    "network: {radio_range: 900, retry: 0.5, timeout: 8, startup: 30, patience: 100}",
    # The model.
    *each("model: {space: {kernel: *, length: 40}}", "exponential matern32 matern52 gaussian"),
    *each(
        "model: {space: {kernel: *, range: 90}}",
        "spherical wendland tapered_exponential cutoff_gaussian",
    ),
    *each(f"model: {{{SPACE}, trend: *}}", "none constant linear"),
    f"model: {{{SPACE}, time: {{kernel: exponential, length: 600}}, variance: {{nu: 6, q: 2}}, "
    "noise: 0.01, anisotropy: {ratio: 2, angle: 30}}",
    f"model: {{{SPACE}, variance: 3, trend_prior: {{mean: [5], cov: [[2]]}}}}",
    # Fields.
    "field: {kind: jacksboro, window: [0.1, 0.2, 0.8, 0.9], noise_std: 0.5}",
    "field: {kind: draw, variance: 2, mean: 20, slope: [0.1, 0]}",
    "field: {kind: bumps, bumps: 4, drift: 0.2, small_scale: {std: 1, length: 9, time_length: 60}}",
    "field: {bumps: [{at: [120, 80], width: 30, height: 2, velocity: [0.5, 0]}], offset: 0.3}",
    "field: {kind: moving_parts, parts: 50, speed: 0.1, period: 500}",
    *each(
        "field: {kind: bumps, sensor_faults: [{robot: 1, kind: *, step: 2, until: 4, size: 9}]}",
        "nan stuck spike",
    ),
    # Strategies.
    *each(
        "strategy: {name: *}",
        "min_variance centralised horizon source_seeking persistent lawnmower random static",
    ),
    *each(
        "strategy: {name: min_variance, scale_forecast: *, iterations: 5, tolerance: 0.01, "
        f"escape: 0}}, model: {{{SPACE}, variance: {{nu: 6, q: 2}}}}",
        "posterior_mean least_squares",
    ),
    "strategy: {name: centralised, escape: 0, iterations: 5, tolerance: 0.01}",
    *(
        f"strategy: {{name: {name}, max_samples: 300, solver: {solver}, sums: {sums}}}"
        for name in ("min_variance", "horizon")
        for solver, sums in zip(SOLVERS, SUMS, strict=True)
    ),
    "strategy: {name: horizon, travel_budget: 750, return_home: true, adaptivity: 2, "
    "look_ahead: 150}",
    *each("strategy: {name: persistent, exchange: *}", "server synchronised beliefs observations"),
    *each("strategy: {name: persistent, planner: *}", PLANNERS),
    *each("strategy: {name: persistent, criterion: *}", "map_variance entropy"),
    "strategy: {name: persistent, memory: 0, regions: 10, places_per_region: 2, sharpness: 100, "
    "readings: 100, particles: 500, components: 2, optimum_percent: 70, stable_percent: 0}",
    *each("strategy: {name: source_seeking, solver: *}", "conjugate_gradients printed flooding"),
    "strategy: {name: source_seeking, direction: down, keep_connected: true, least_height: 0, "
    "ring_radius: 12, climb: field, doubt_beyond: 5, variance: 2, noise: 0.1, basis: {bumps: 20}, "
    "roughness: {variance: 0.1, kernel: cutoff_gaussian, range: 50}, "
    "change: {variance: 0.1, range: 90, shift: [1, 0], persistence: 0.9, fitted_at: robots}}",
    "strategy: {name: source_seeking, direction: up, climb: trend, doubt_beyond: null, "
    "basis: {bumps: [{at: [120, 70], width: 30}], monomials: [[1, 0]]}, "
    "prior: {mean: [0, 1, 0], cov: [[1, 0, 0], [0, 2, 0], [0, 0, 1]]}, "
    "roughness: {kernel: wendland}, change: {fitted_at: area}}",
    # Hardware.
    *each(
        "hardware: {pose: {type: *, topic: here, timeout: 2}}",
        "Odometry PoseStamped PoseWithCovarianceStamped",
    ),
    *each("hardware: {pose: {origin: *}}", "shared start [1,2,90]"),
    *each(
        ORIGIN + ", hardware: {pose: {type: NavSatFix, heading: {type: *, topic: h, offset: 3}}}",
        "Imu Float64",
    ),
    "hardware: {sensor: {type: geometry_msgs/Vector3Stamped, topic: '/boat{robot}/probe', "
    "field: vector.z, settle: 3, average: 5, timeout: 20}, robots: {3: {sensor: {topic: /ctd}}}}",
    "hardware: {drive: {type: Twist, topic: go, holonomic: true, turn_rate: 0.6, period: 0.2, "
    "response: 2, patience: 30}}",
    "hardware: {drive: {type: TwistStamped, frame: hull, stepped: true}}",
    "hardware: {drive: {type: PoseStamped, topic: goal_pose, repeat: true, height: 10}}",
    # Since the second release.
    *each("robots: {start: [[20, 20]], kind: *}", "ground boat drone"),
    *each(
        "robots: {start: [[20, 20]], kind: boat, gps_error: 0.5, lag: 2, turn_radius: 3, "
        "out_of_contact: *, battery_reserve: 0.3, endurance: 40}, current: [0.2, 0]",
        "hold carry_on",
    ),
    "sensing: {every: 4, lag: 1.5, stop: true, noise: 0.05}",
    "sensing: {noise: 0.05}",
    "until: {error: 0.3, minutes: 10}, strategy: {name: horizon}",
    "faults: [{robot: 2, offline: [5, 17]}]",
    *each(ORIGIN + ", hardware: {preset: *, robots: {2: {preset: nav2}}}", "mavros nav2"),
    ORIGIN + ", hardware: {pose: {origin: fix, fix: gps}, battery: pack}",
    "hardware: {pose: {type: TFMessage, topic: tf, frame: world, child_frame: hull}}",
    "hardware: {sensor: {valid: [0.3, 50], median: true}}",
    "hardware: {drive: {type: NavigateToPose, topic: go}}",
    "hardware: {drive: {type: PoseStamped, topic: go, state: autopilot/state}}",
]

SPELT_OUT_ON_LOADING = [
    f"area: {{{OUTLINE}}}",
    f"area: {{parts: [{{{OUTLINE}}}]}}",
    "area: corners.csv",
    "area: {file: corners.csv, units: metres}",
    "area: {file: degrees.csv, units: degrees}",
    "area: [{lat: 45.8, lon: 1.87}, {lat: 45.8, lon: 1.88}, {lat: 45.81, lon: 1.87}]",
    ORIGIN + ", robots: {start: [{lat: 45.801, lon: 1.871}]}, nodes: [{lat: 45.8, lon: 1.87}]",
    "robots: {start: 6}, nodes: 2, strategy: horizon",
    f"model: {{{SPACE}, trend: linear, trend_prior: {{mean: 0, cov: 4}}}}",
    *each("field: *", "jacksboro bumps draw moving_parts"),
    "field: {file: values.csv}",
    *each(
        "field: {kind: file, file: values.csv, value: v, columns: [x, y, v], units: metres, "
        "dates: *}",
        "day-first month-first",
    ),
    "strategy: {name: horizon, importance: values.csv}",
    # Since the second release.
    "area: corners.csv, epsg: 32631",
    "area: {file: corners.csv, units: feet}",
    "area: {file: bare.csv, columns: [lat, lon]}",
    *each("area: {file: corners.csv, nested: *}", "islands merge"),
    "area: {file: corners.xlsx, layer: lake}",
    "prior: values.csv",
    "prior: [values.csv, {file: values.csv, value: value, where: value>=1, no_data: 3}]",
    *each("field: {file: values.csv, below_limit: *}", "half limit zero drop"),
]


@pytest.fixture
def write(tmp_path):
    (tmp_path / "corners.csv").write_text("x,y\n0,0\n400,0\n400,300\n0,300\n")
    (tmp_path / "degrees.csv").write_text("x,y\n1.87,45.8\n1.88,45.8\n1.87,45.81\n")
    (tmp_path / "values.csv").write_text("x,y,value\n0,0,1\n400,0,2\n400,300,3\n0,300,1\n")
    (tmp_path / "bare.csv").write_text("45.8,1.87\n45.8,1.88\n45.81,1.87\n")
    workbook = openpyxl.Workbook()
    workbook.active.title = "lake"
    for row in (["x", "y"], *BASE["area"]):
        workbook.active.append(row)
    workbook.save(tmp_path / "corners.xlsx")

    def write(keys):
        file = Path(tmp_path, "scenario.yaml")
        file.write_text(yaml.safe_dump(BASE | yaml.safe_load(f"{{{keys}}}")))
        return file

    return write


def assert_holds(now, given):
    if isinstance(given, dict):
        for key, value in given.items():  # A key without a value may be left out.
            assert_holds(now.get(key), value)
    elif isinstance(given, list):
        for one, other in zip(now, given, strict=True):
            assert_holds(one, other)
    else:
        assert now == given


@pytest.mark.parametrize("keys", KEPT_AS_GIVEN)
def test_keys_load_and_keep_their_values(write, keys):
    loaded = load_scenario(write(keys)).to_dict()
    given = yaml.safe_load(f"{{{keys}}}")
    assert_holds(*json.loads(json.dumps([loaded, given])))


@pytest.mark.parametrize("keys", SPELT_OUT_ON_LOADING)
def test_short_forms_and_files_load(write, keys):
    load_scenario(write(keys))


@pytest.mark.parametrize(
    "name",
    [
        *("demo", "cooperative_deployment", "unknown_covariance", "horizon"),
        *("source_seeking", "source_seeking_paper", "persistent", "yard", "lake_boats"),
    ],
)
def test_each_bundled_scenario_passes_the_check(name, capsys):
    assert main(["check", name, "--full"]) == 0
    assert {"format", "area", "robots", "strategy"} <= set(yaml.safe_load(capsys.readouterr().out))
