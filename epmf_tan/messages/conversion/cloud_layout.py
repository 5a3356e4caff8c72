"""Finds x, y and z among the bytes of a PointCloud2."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from epmf_tan.messages.conversion.fields import Invalid

MAX_POINTS = 4_000_000
# By PointField's datatype. Integers would need a scale, which the message cannot give.
_FLOATS = {7: "f4", 8: "f8"}


def coordinates_of(cloud: Any) -> list[NDArray[Any]]:
    """x, y and z of every point. They are views of the message, unless its rows are padded."""
    rows, columns, step = int(cloud.height), int(cloud.width), int(cloud.point_step)
    if rows * columns > MAX_POINTS:
        raise Invalid("too_large", f"it has {rows * columns} points, over {MAX_POINTS}")
    if not rows * columns:
        raise Invalid("invalid", "it has no points")
    # Many drivers leave row_step at 0.
    row_step = int(cloud.row_step) if rows > 1 and cloud.row_step else columns * step
    if row_step < columns * step:
        raise Invalid("malformed", f"its row_step of {row_step} cannot hold {columns} points")
    if (needed := (rows - 1) * row_step + columns * step) > len(cloud.data):
        raise Invalid("malformed", f"its points need {needed} bytes, but it has {len(cloud.data)}")
    fields = {field.name: field for field in cloud.fields}
    coordinates = []
    for name in "xyz":
        if name not in fields or fields[name].datatype not in _FLOATS:
            raise Invalid("malformed", f"it has no field {name} of FLOAT32 or FLOAT64")
        kind = np.dtype((">" if cloud.is_bigendian else "<") + _FLOATS[fields[name].datatype])
        offset = int(fields[name].offset)
        if offset + kind.itemsize > step:
            raise Invalid("malformed", f"its field {name} lies beyond its point_step of {step}")
        grid = np.ndarray((rows, columns), kind, cloud.data, offset, (row_step, step))
        coordinates.append(grid.reshape(-1))
    return coordinates
