"""Positions, in degrees or in metres, and the distances between them."""

import math

from controller.model.slice import Server

EARTH_RADIUS_M = 6_371_000.0
FIBRE_KM_PER_MS = 200.0

Position = tuple[float, float]  # (x, y), or (longitude, latitude)
Point = tuple[float, float, float]  # in metres, so that near ones have their true distance


def is_on_globe(position: Position) -> bool:
    return abs(position[0]) <= 180 and abs(position[1]) <= 90


def position_of(server: Server) -> Position | None:
    x, y = (
        (server.x_m, server.y_m) if server.latitude is None else (server.longitude, server.latitude)
    )
    return None if x is None or y is None else (x, y)


def position_keys(position: Position, in_degrees: bool) -> dict[str, float]:
    """The fields of a `Server` that stands there."""
    return dict(
        zip(("longitude", "latitude") if in_degrees else ("x_m", "y_m"), position, strict=True)
    )


def to_point(position: Position, in_degrees: bool) -> Point:
    """On the plane z = 0, or on a sphere the size of the Earth."""
    if not in_degrees:
        return position[0], position[1], 0.0
    longitude, latitude = math.radians(position[0]), math.radians(position[1])
    from_axis_m = EARTH_RADIUS_M * math.cos(latitude)
    return (
        from_axis_m * math.cos(longitude),
        from_axis_m * math.sin(longitude),
        EARTH_RADIUS_M * math.sin(latitude),
    )


def distance_m(a: Position, b: Position, in_degrees: bool) -> float:
    """On the globe, along the great circle."""
    straight_m = math.dist(to_point(a, in_degrees), to_point(b, in_degrees))
    if not in_degrees:
        return straight_m
    return 2 * EARTH_RADIUS_M * math.asin(min(1.0, straight_m / 2 / EARTH_RADIUS_M))
