"""The messages and services of the releases so far. Later ones add others, and leave these alone.

DDS matches types by their whole definition, so even one more field cuts off older programs.
"""

import importlib
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
RELEASED = {
    "msg/AgentStatus.msg": (
        "Envelope envelope, string state, int64 step, float64[] position, float64[] goal, "
        "string[] neighbours, string[] lost, string problem, int64 rounds, int64 bytes, "
        "float64 planning_seconds, string[] drop_reasons, int64[] drop_counts"
    ),
    "msg/Belief.msg": (
        "Envelope envelope, int64 step, int64 adaptations, float64[] weights, float64[] means, "
        "float64[] covariances, float64 reading_scale, float64 effective_percent, bool used_mcmc"
    ),
    "msg/Bulletin.msg": (
        "Envelope envelope, int64[] robots, int64[] steps, int64[] sweeps, int64[] sizes, "
        "float64[] places, float64[] sampled, float64[] surprises"
    ),
    "msg/Claim.msg": (
        "Envelope envelope, int64 robot, int64 serial, float64[] segment, bool asking, "
        "int64[] suspects"
    ),
    "msg/Clearance.msg": (
        "Envelope envelope, int64 serial, int64[] robots, int64[] serials, float64[] segments"
    ),
    "msg/CycleReadings.msg": (
        "Envelope envelope, int64 step, int64 company, float64[] places, float64[] values"
    ),
    "msg/Envelope.msg": (
        "string run, string scenario, string sender, string[] recipients, int64 step, "
        "string tag, int64 round, float64[] position"
    ),
    "msg/FieldEstimate.msg": (
        "Envelope envelope, int64 step, float64 x, float64 y, float64 mean, float64 std, "
        "float64[] gradient, float64[] gradient_covariance, int64 team_size"
    ),
    "msg/Intent.msg": "Envelope envelope, float64[] move, float64[] wish",
    "msg/Measurement.msg": (
        "Envelope envelope, int64 robot, int64 step, float64 time, float64 x, float64 y, "
        "float64 value"
    ),
    "msg/Odometer.msg": "Envelope envelope, float64 travelled, float64 x, float64 y",
    "msg/PartialGradient.msg": (
        "Envelope envelope, int64[] robots, float64[] values, int64[] node_counts, int64[] nodes"
    ),
    "msg/Peak.msg": (
        "Envelope envelope, int64 step, float64 x, float64 y, float64 place_std, float64 value, "
        "float64 value_std, bool on_edge, int64 robots, float64 ring_radius"
    ),
    "msg/Presence.msg": "Envelope envelope, int64 step, string tag, bool finished",
    "msg/Probe.msg": "Envelope envelope, int64 step, string tag",
    "msg/Receipt.msg": "Envelope envelope, int64 step",
    "msg/RollCall.msg": (
        "Envelope envelope, int64[] members, int64[] link_counts, int64[] links, "
        "int64[] note_sizes, float64[] notes, bool complete"
    ),
    "msg/SampleReply.msg": "int64 step, float64 value",
    "msg/SampleRequest.msg": "int64 step, builtin_interfaces/Time pose_stamp",
    "msg/Share.msg": "Envelope envelope, int64 view, float64[] values",
    "msg/StepCommand.msg": "Envelope envelope, int64 robot, float64 x, float64 y, float64[] region",
    "msg/TeamCommand.msg": "uint8 RESUME=0, uint8 PAUSE=1, uint8 STOP=2, string run, uint8 order",
    "msg/TotalGradient.msg": "Envelope envelope, float64[] values",
    "msg/Tour.msg": (
        "Envelope envelope, float64[] places, float64[] route, float64[] region_means, "
        "float64[] region_covariances"
    ),
    "msg/Tours.msg": "Envelope envelope, int64[] robots, int64[] sizes, float64[] places",
    "msg/TrendEstimate.msg": (
        "Envelope envelope, int64 step, float64[] mean, float64[] information, float64 misfit, "
        "float64 freedom, float64 scale"
    ),
    "msg/Whereabouts.msg": "Envelope envelope, float64 x, float64 y, bool planning",
    "srv/Predict.srv": (
        "float64[] x, float64[] y, float64[] time, ---, bool success, string message, "
        "float64[] mean, float64[] std, float64[] gradient_x, float64[] gradient_y"
    ),
    # Since the second release.
    "msg/Alarm.msg": (
        "Envelope envelope, int64 robot, int64 serial, int64 step, float64 time, string kind, "
        "string text, float64[] position, bool failed"
    ),
    "msg/Confirmation.msg": ("Envelope envelope, int64 serial"),
    "msg/Delivered.msg": ("Envelope envelope, int64 serial"),
    "msg/FindingReceipt.msg": ("Envelope envelope, int64 serial"),
    "msg/Itinerary.msg": (
        "Envelope envelope, int64 robot, int64 first_step, int64 planned_at, float64[] places, "
        "bool final"
    ),
    "msg/Logbook.msg": ("Envelope envelope, float64 seconds, string ended"),
    "msg/Order.msg": ("Envelope envelope, int64 serial, string action, bool team"),
    "msg/Readings.msg": (
        "Envelope envelope, int64 robot, int64 serial, int64 step, float64[] times, float64[] x, "
        "float64[] y, float64[] values"
    ),
    "msg/Stretches.msg": ("Envelope envelope, float64[] ends, float64[] roughness"),
    "msg/Telemetry.msg": (
        "Envelope envelope, float64 time, float64[] pose, float64 battery, float64 reading, "
        "float64[] plan, string ended, string[] checks, string[] problems, string[] alarms"
    ),
    "msg/Track.msg": (
        "Envelope envelope, int64 robot, int64 serial, float64[] times, float64[] x, float64[] y"
    ),
}


@pytest.mark.parametrize("name", RELEASED)
def test_the_definition_is_unchanged(name):
    lines = (line.partition("#")[0].split() for line in (ROOT / name).read_text().splitlines())
    assert ", ".join(" ".join(words) for words in lines if words) == RELEASED[name]


@pytest.mark.ros
@pytest.mark.parametrize("name", RELEASED)
def test_the_generated_type_has_the_fields_and_constants(name):
    package = importlib.import_module(f"fieldsampling_ros.{Path(name).parent}")
    kind = getattr(package, Path(name).stem)
    parts = [kind.Request, kind.Response] if name.startswith("srv") else [kind]
    for part, text in zip(parts, RELEASED[name].split(", ---, "), strict=True):
        fields = [line.split()[1] for line in text.split(", ") if "=" not in line]
        assert list(part.get_fields_and_field_types()) == fields
        for constant, value in re.findall(r"(\w+)=(\d+)", text):
            assert getattr(part, constant) == int(value)
