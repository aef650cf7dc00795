"""Hot spots are listed where they are, once each, and noise and slopes list none."""

import csv
import io
import math
from pathlib import Path

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage, stats
from scipy.signal import lfilter

from fieldsampling_ros.answers.background import Background, Noise
from fieldsampling_ros.answers.hills import hills, neighbours
from fieldsampling_ros.answers.peaks import find_peaks
from fieldsampling_ros.answers.report.peaks import present
from fieldsampling_ros.estimation import Model
from fieldsampling_ros.estimation.gp.kernels import Exponential
from fieldsampling_ros.formats.crs import ProjectedFrame
from fieldsampling_ros.formats.page import render_page
from fieldsampling_ros.mapping import LogFormat, map_log, map_points

CASES = Path(__file__).parents[1] / "formats" / "cases"
SQUARE = shapely.box(0, 0, 100, 100)
STOPS = np.mgrid[5:100:10, 5:100:10].reshape(2, -1).T.astype(float)
LANES = np.array(
    [(x, y) for k, y in enumerate(range(10, 100, 16)) for x in np.arange(0.0, 101, 2)[:: (-1) ** k]]
)


def peaks_of(field, cells=1600):
    return find_peaks(field.draws(cells, 32))


def surveyed(places, values, area=SQUARE, **options):
    return peaks_of(map_points(places, values, area=area, **options))


def plume(places, x, y, height, width):
    return height * np.exp(-0.5 * np.square(places - [x, y]).sum(axis=1) / width**2)


def noise(places, seed=0):
    return np.random.default_rng(seed).normal(10, 0.2, len(places))


def miss(peak, x, y):
    return math.dist((peak.x, peak.y), (x, y))


@pytest.fixture(scope="module")
def leaks():
    return peaks_of(map_log(CASES / "gas_stops.csv", area=CASES / "gas_stops_area.csv"))


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.floats(0.0, 0.5))
def test_hills_match_flooding_level_by_level(seed, land):
    random = np.random.default_rng(seed)
    image, inside = random.normal(size=(7, 6)), random.random((7, 6)) >= land
    heights, expected = image[inside], {}
    for top, height in enumerate(heights):
        expected[top] = None
        for level in np.sort(heights[heights <= height])[::-1]:
            patches = ndimage.label(inside & (image >= level), np.ones((3, 3)))[0][inside]
            if heights[patches == patches[top]].max() > height:
                expected[top] = level
                break
    found = hills(heights, neighbours(inside), 100)
    assert {hill.top: None if hill.saddle is None else heights[hill.saddle] for hill in found} == {
        top: level for top, level in expected.items() if level != heights[top]
    }
    assert all(heights[hill.basin].max() == heights[hill.top] for hill in found)


def test_noise_scores_are_those_of_the_lognormal():
    truth = stats.lognorm(0.8, loc=3)
    low, middle, high = truth.ppf([0.15, 0.5, 0.85])
    model = Noise(high - middle, (high - middle) / (middle - low), 10**7)
    scores = np.array([-2.0, 0.0, 1.0, 4.0])
    assert model.scores(truth.ppf(stats.norm.cdf(scores)) - middle) == pytest.approx(scores)
    assert model.excess(100) == pytest.approx(truth.isf(1e-5) - middle, rel=1e-4)


def test_leaks_that_one_stop_sees_are_listed_in_order_at_their_read_heights(leaks):
    assert [(peak.x, peak.y) for peak in leaks] == [(25, 25), (75, 55), (55, 15)]
    assert [peak.height.value for peak in leaks] == pytest.approx([82.56, 55.72, 37.74], rel=0.1)
    assert all(peak.lone and peak.probability > 0.8 and 2 < peak.radius < 10 for peak in leaks)
    assert str(leaks).startswith("Found 3 hot spots. The highest reaches 8")
    assert "unless the one reading" in str(leaks)


@pytest.mark.slow
@pytest.mark.parametrize(
    "name, metres, expected",
    [
        ("gas_drive.csv", 10, np.loadtxt(CASES / "gas_drive_leaks.csv", delimiter=",", skiprows=1)),
        ("geiger.log", 10, [(45.000540, 7.001902, 103)]),
        ("sparse_fixes.csv", 0.5, [(45.000036, 7.000140, 48_305)]),
    ],
)
def test_sources_in_logs_are_found_even_on_cells_wider_than_they_are(name, metres, expected):
    field = map_log(CASES / name)
    peaks, level = peaks_of(field), np.median(field.samples.values)
    for peak, (lat, lon, height) in zip(peaks, expected, strict=True):
        assert miss(peak, *np.ravel(field.frame.to_metres(np.r_[lat], np.r_[lon]))) < metres
        assert peak.height.value - level == pytest.approx(height - level, rel=0.25)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["value", "CH4 (ppm)", "depth (m)"])
@pytest.mark.parametrize("places", [STOPS, LANES], ids=["stops", "lanes"])
def test_noise_lists_nothing(places, name):
    random = np.random.default_rng(1)
    normal = random.normal(size=len(places))
    drifting = 20 + lfilter([1], [1, -0.8], normal)
    for values in (10 + normal, np.exp(normal), random.poisson(3, len(places)), drifting):
        assert not surveyed(places, values, quantity=name)


def test_an_empty_list_says_what_could_have_been_missed():
    peaks = surveyed(STOPS, noise(STOPS), quantity="CH4 (ppm)")
    assert str(peaks).startswith("No hot spot stands out")
    assert "ppm could go unnoticed" in str(peaks) and "between the readings" in str(peaks)
    assert 3 * 0.2 < peaks.least_rise < 15 * 0.2
    finding = present(peaks, None)
    assert finding.files["peaks.csv"].count("\n") == 1 and finding.section.summary == {"peaks": []}


@pytest.mark.slow
def test_a_slope_has_no_hot_spot_but_a_plume_at_its_edge_is_one():
    slope = noise(STOPS) + STOPS @ [0.05, 0.03]
    assert not surveyed(STOPS, slope)
    (peak,) = surveyed(STOPS, slope + plume(STOPS, 100, 45, 20, 10))
    assert peak.at_edge and miss(peak, 100, 45) < 8


@pytest.mark.slow
def test_a_plume_between_two_lanes_is_one_hot_spot():
    (peak,) = surveyed(LANES, noise(LANES) + plume(LANES, 40, 50, 30, 7), quantity="CH4 (ppm)")
    assert miss(peak, 40, 50) < 9 and not peak.lone and not peak.at_edge
    assert peak.height.value < 30 < peak.height.high, "the lanes read 26 at most"


@pytest.mark.slow
def test_separate_waters_each_have_their_hot_spots():
    area = shapely.union(shapely.box(0, 0, 40, 100), shapely.box(50, 0, 100, 100))
    places = STOPS[STOPS[:, 0] != 45]
    values = noise(places) + plume(places, 15, 25, 9, 8) + plume(places, 75, 65, 20, 8)
    first, second = surveyed(places, values, area)
    assert miss(first, 75, 65) < 4 and miss(second, 15, 25) < 4


@pytest.mark.slow
def test_a_ripple_does_not_pass_on_the_evidence_of_a_plume_near_it():
    places = np.mgrid[1:100:2.5, 1:100:2.5].reshape(2, -1).T
    values = noise(places) + plume(places, 50, 50, 30, 8)
    assert len(surveyed(places, values, model=Model(Exponential(15.0)))) == 1


def test_a_given_model_that_takes_noise_for_detail_lists_only_the_plume():
    values = noise(STOPS) + plume(STOPS, 35, 65, 10, 7)
    (peak,) = surveyed(STOPS, values, model=Model(Exponential(15.0)))
    assert miss(peak, 35, 65) < 2 and peak.height.value == pytest.approx(20, abs=1)


def test_a_constant_field_and_three_readings_list_nothing():
    assert str(surveyed(STOPS, np.full(100, 4.0))).startswith("No hot spot stands out")
    assert "8 places or more" in str(surveyed([[10, 10], [50, 80], [90, 20]], [1, 90, 2]))


@pytest.mark.parametrize("value, listed", [(1, []), (50, [42])])
def test_one_count_on_a_blank_background_is_noise_but_fifty_are_not(value, listed):
    values = np.where(np.arange(100) == 42, value, 0.0)
    assert Background(STOPS, values, 4.0).standing_out(0.02).tolist() == listed


@pytest.mark.slow
def test_a_map_of_change_lists_only_the_new_plume():
    def day(seed, new):
        values = noise(LANES, seed) + plume(LANES, 25, 25, 8, 12) + plume(LANES, 70, 74, new, 8)
        return map_points(LANES, values, area=SQUARE)

    old = day(0, 0)
    (peak,) = peaks_of(day(1, 5).since(old))
    assert miss(peak, 70, 74) < 6 and peak.height.value == pytest.approx(5, rel=0.3)
    assert not peaks_of(day(1, 0).since(old))


@pytest.mark.slow
def test_zinc_is_highest_on_the_bank_of_the_meuse(shared_data):
    log, area = shared_data / "logs/meuse.csv", shared_data / "areas/meuse_area.csv"
    peaks = peaks_of(map_log(log, area=area, form=LogFormat(value="zinc")), 10_000)
    assert 2 <= len(peaks) <= 8 and all(peak.height.value > 800 for peak in peaks)
    assert peaks[0].at_edge and miss(peaks[0], 179_973, 332_255) < 150


@pytest.mark.slow
def test_the_files_are_in_the_frame_of_the_map(leaks):
    feet = ProjectedFrame.of(2263)
    finding = present(leaks, feet)
    rows = list(csv.DictReader(io.StringIO(finding.files["peaks.csv"])))
    assert [row["rank"] for row in rows] == ["1", "2", "3"]
    assert float(rows[1]["x"]) == pytest.approx(75 / 0.3048, rel=1e-5)
    assert float(rows[1]["radius_m"]) == leaks[1].radius and 39 < float(rows[1]["lat"]) < 42
    numbers = [{key: float(text) for key, text in row.items()} for row in rows]
    assert finding.section.summary["peaks"] == numbers
    assert finding.files["peaks.png"].startswith(b"\x89PNG")
    assert "one reading only" in render_page("", finding.cards, [finding.section])


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_a_rock_on_a_slope_makes_no_holes_out_of_the_noise(seed):
    places = np.array([(x, y) for y in range(5, 100, 15) for x in range(1, 100, 2)], dtype=float)
    depths = np.random.default_rng(seed).normal(6 + places[:, 0] / 100, 0.05)
    depths[175] = 1.5
    field = map_points(places, depths, area=SQUARE, quantity="depth (m)")
    assert not peaks_of(field, cells=40_000)
