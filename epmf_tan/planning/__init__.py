"""Before a trip: how well the navigator will know its place along a route."""

from epmf_tan.planning.flights import Flight, Flights, fly
from epmf_tan.planning.forecast import Forecast, forecast
from epmf_tan.planning.route import Route
from epmf_tan.planning.routes import read_route
from epmf_tan.planning.stretches import Stretch
from epmf_tan.planning.trip import Trip

__all__ = [
    "Flight",
    "Flights",
    "Forecast",
    "Route",
    "Stretch",
    "Trip",
    "fly",
    "forecast",
    "read_route",
]
