"""The parts of `horizon` that need no team: ways, limits, drafts, the search and the board."""

import math

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import approx_fprime

from fieldsampling_ros.estimation.design import AverageVariance
from fieldsampling_ros.estimation.kernels import Matern32
from fieldsampling_ros.estimation.model import Model, as_points
from fieldsampling_ros.geometry.area import Area
from fieldsampling_ros.geometry.workspace import Workspace
from fieldsampling_ros.strategies.horizon.board import Board
from fieldsampling_ros.strategies.horizon.drafts import covering_tour, share_out
from fieldsampling_ros.strategies.horizon.messages import Bulletin, Tours
from fieldsampling_ros.strategies.horizon.roadmap import Roadmap
from fieldsampling_ros.strategies.horizon.search import Search, overreach
from fieldsampling_ros.strategies.horizon.trip import Trip

BOX = shapely.box(0, 0, 100, 100)
SHAPES = {
    "square": BOX,
    "island": BOX - shapely.box(30, 30, 70, 70),
    "strait": BOX - shapely.box(40, 0, 60, 90) - shapely.box(40, 90.5, 60, 100),
    "ponds": BOX - shapely.box(40, 0, 60, 100),
}
ROADMAPS = {name: Roadmap(Workspace(Area(shape), 15.0)) for name, shape in SHAPES.items()}
NOWHERE = np.zeros((0, 2))


def test_the_roadmap_finds_a_strait_far_narrower_than_its_grid():
    start, goal = np.array([20.0, 10.0]), np.array([80.0, 10.0])
    shortest = 20 + 2 * math.hypot(20, 80)
    way = shapely.LineString([start, *ROADMAPS["strait"].way(start, goal)])
    assert SHAPES["strait"].buffer(1e-6).covers(way)
    assert shortest <= way.length < 1.1 * shortest
    assert ROADMAPS["strait"].distances(start[None], goal[None]) == pytest.approx(shortest, rel=0.1)
    assert len(ROADMAPS["ponds"].way(start, goal)) == 0


@given(
    name=st.sampled_from(list(SHAPES)),
    seed=st.integers(0, 10**6),
    steps=st.integers(1, 15),
    travel=st.sampled_from([0.0, 20.0, 90.0, math.inf]),
    homing=st.booleans(),
)
def test_any_draft_is_made_to_keep_every_limit(name, seed, steps, travel, homing):
    random, roadmap = np.random.default_rng(seed), ROADMAPS[name]
    start = random.choice(roadmap.area.grid(100))
    trip = Trip(roadmap, start, steps, 15.0, travel, start if homing else None)
    tour = trip.follow(random.uniform(-10, 110, (steps, 2)))
    track = np.vstack([start, tour])
    legs = np.linalg.norm(np.diff(track, axis=0), axis=1)
    assert len(tour) == steps
    assert legs.max() <= 15 + 1e-6
    assert legs.sum() <= travel + 1e-6
    assert SHAPES[name].buffer(1e-6).covers(shapely.LineString(track))
    assert not homing or math.dist(tour[-1], start) < 1e-6


def test_a_stage_leaves_enough_for_the_way_home():
    home = np.array([5.0, 5.0])
    trip = Trip(ROADMAPS["square"], home, 6, 15.0, home=home, later_steps=2)
    tour = trip.follow(np.full((6, 2), 95.0))
    assert np.linalg.norm(tour - home, axis=1) == pytest.approx([15, 30, 45, 60, 45, 30])


def test_the_penalty_has_the_gradient_that_it_claims():
    trip = Trip(ROADMAPS["square"], np.array([50.0, 50.0]), 6, 15.0, 70.0)
    tour = np.random.default_rng(0).uniform(35, 65, (6, 2))
    numeric = approx_fprime(tour.ravel(), lambda x: overreach(trip, x.reshape(-1, 2))[0], 1e-6)
    assert overreach(trip, tour)[1].ravel() == pytest.approx(numeric, abs=1e-3)


@pytest.mark.parametrize("starts", [[[2, 2], [4, 2], [6, 2]], [[10, 80], [50, 10], [90, 60]]])
def test_shares_are_equal_even_for_robots_in_a_heap(starts):
    sites = ROADMAPS["island"].area.grid(400)
    shares = share_out(ROADMAPS["island"], sites, np.ones(len(sites)), np.array(starts, float))
    assert (np.sum(shares, axis=0) == 1).all()
    assert np.mean(shares, axis=1) == pytest.approx(1 / 3, abs=0.04)


def test_nobody_gets_a_share_of_another_pond():
    sites = ROADMAPS["ponds"].area.grid(400)
    starts = np.array([[10.0, 10], [30, 80], [80, 50]])
    shares = share_out(ROADMAPS["ponds"], sites, np.ones(len(sites)), starts)
    assert (shares[2] == (sites[:, 0] > 50)).all()
    assert min(shares[0].sum(), shares[1].sum()) > 50


def search_in(name, steps, weights=None):
    roadmap = ROADMAPS[name]
    trip, sites = Trip(roadmap, np.array([12.5, 12.5]), steps, 27.0), roadmap.area.grid(200)
    shares = np.ones(len(sites)) if weights is None else weights(sites)
    model = Model(Matern32(40.0), noise=0.03)
    variance = AverageVariance(model, as_points(trip.start), sites, shares / shares.sum())
    return Search(trip, variance, np.zeros(steps), 25.0, 16.0), sites


def test_a_refined_tour_is_about_as_good_as_the_even_grid():
    search, sites = search_in("square", 15)
    grid = search.trip.roadmap.area.grid(16)[1:]
    tour = search.improve(covering_tour(search.trip, sites, np.ones(len(sites)), NOWHERE))
    assert search.value(search.improve(tour)) < 1.04 * search.value(grid)


def test_a_new_draft_goes_round_an_island_to_what_matters():
    search, sites = search_in("island", 12, lambda xy: 1e-3 + (xy.min(axis=1) > 70))
    idle = np.tile(search.trip.start, (12, 1))
    tour = search.improve(idle, search.redraft(NOWHERE, sites, 0.5))
    assert (tour.min(axis=1) > 65).sum() >= 4
    assert search.trip.afloat(tour).all()


def test_a_board_keeps_the_latest_tour_and_passes_on_only_news():
    sender, board = Board(2), Board(2)
    sender.open_step(np.array([[1.0, 2, 3], [90, 2, 3]]), np.array([0.5, 0.7]))
    sender.post(1, 3, 1, np.arange(6.0).reshape(3, 2))
    sender.post(1, 3, 0, np.zeros((3, 2)))
    sender.post(7, 3, 0, np.zeros((3, 2)))
    news = sender.news()
    board.read(news, 4, lambda points: points[:, 0] < 50)
    assert board.tour(1, 4).tolist() == [[2, 3], [4, 5]]
    assert board.samples()[1].tolist() == [0.5]
    assert board.news().robots.tolist() == [1]
    board.read(news, 4, lambda points: points[:, 0] < 50)
    assert board.news().wire_bytes == Board(2).news().wire_bytes


def test_messages_whose_sizes_disagree_are_not_well_formed():
    one, none = np.ones(1, dtype=np.int64), np.zeros(0)
    assert Bulletin(one, one, one, one, np.zeros(2), none, none).well_formed
    assert not Bulletin(one, one, one, one, np.zeros(3), none, none).well_formed
    assert not Bulletin(one, one, one, one, np.zeros(2), np.zeros(3), none).well_formed
    assert not Tours(one, one, np.zeros(3)).well_formed
