"""The service that gives an agent's estimate of the field at the requested points."""

from collections.abc import Callable
from typing import Any

import numpy as np
from rclpy.node import Node

from fieldsampling_ros.arrays import Floats
from fieldsampling_ros.errors import InputError
from fieldsampling_ros.estimation.gp.posterior import Prediction
from fieldsampling_ros.srv import Predict

MAX_POINTS = 10_000
"""The agent does nothing else while it answers, and its peers must not take it for lost."""

Predictor = Callable[[Floats], tuple[Prediction, Floats] | None]
"""From points (n, 2 or 3) to the field there and its slope (n, 2); None before any sample."""


def offer_predictions(node: Node, predictor: Predictor) -> None:
    """Serve ``predict`` in the node's namespace. A bad request gets an answer that says why."""

    def serve(request: Any, response: Any) -> Any:
        try:
            answer = predictor(_points(request))
        except (ValueError, ArithmeticError) as error:
            response.message = str(error)
            return response
        if answer is None:
            response.message = "there are no samples yet"
            return response
        prediction, gradient = answer
        response.success = True
        response.mean, response.std = prediction.mean.tolist(), prediction.std.tolist()
        response.gradient_x, response.gradient_y = gradient[:, :2].T.tolist()
        return response

    node.create_service(Predict, "predict", serve)


def _points(request: Any) -> Floats:
    columns = [request.x, request.y] + ([request.time] if len(request.time) else [])
    if not 1 <= len(request.x) <= MAX_POINTS:
        raise InputError(f"ask for 1 to {MAX_POINTS} points, not {len(request.x)}")
    if any(len(column) != len(request.x) for column in columns):
        raise InputError("x and y must be of one length, and time too unless it is empty")
    points = np.column_stack(columns)
    if not (np.abs(points) < 1e12).all():
        raise InputError("x, y and time must be finite, and below 1e12")
    return points
