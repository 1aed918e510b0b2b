"""Which site each pixel shows, where sites are not squares: hexagons, and a 3-D cut-away view.

A map is [row, column], with rows from the bottom. It holds an index into the flattened lattice, or
−1 where there is no site. So a frame costs one look-up for each pixel, however many cells it has.
"""

import math
from functools import lru_cache
from typing import Any

import numpy as np

from ..parameters.geometry import Geometry

Extent = tuple[float, float, float, float]  # left, right, bottom and top, in sites
_COS_30 = math.sqrt(3) / 2
_FACE_LIGHT = np.array([0.84, 0.68, 1.0])  # of a face that looks along x, y and z


@lru_cache(maxsize=4)
def hexagons(shape: tuple[int, ...], pixels: int) -> tuple[np.ndarray, Extent]:
    """The map, about `pixels` along its longer side, and its extent."""
    geometry, (width, height) = Geometry("hexagonal", shape, (False, False)), shape
    tip = 1 / math.sqrt(3) - _COS_30 / 2  # how far a hexagon reaches into the next row
    extent = (0, width + 0.5, -tip, height * _COS_30 + tip)
    x, y = _pixel_centres(extent, pixels)

    # A hexagon is the points that are nearest to its centre, which is in one of two rows.
    below = np.floor(y / _COS_30 - 0.5).astype(int)
    sites, distances = [], []
    for row in (below, below + 1):
        column = np.floor(x - row % 2 / 2).astype(int)
        centre_x, centre_y = geometry.centres_of((column, row))
        distances.append(np.hypot(x - centre_x, y - centre_y))
        inside = (column >= 0) & (column < width) & (row >= 0) & (row < height)
        sites.append(np.where(inside, column * height + row, -1))
    return np.where(distances[0] <= distances[1], *sites), extent


def projected(x: Any, y: Any, z: Any) -> tuple[Any, Any]:
    """Where a point is in the cut-away view, which looks down the diagonal with z up."""
    return (y - x) * _COS_30, z - (x + y) / 2


def cutaway(filled: np.ndarray, pixels: int) -> tuple[np.ndarray, np.ndarray, Extent]:
    """The `filled` sites [x, y, z] as cubes, without the eighth of the box nearest to the eye.

    It returns the map, the light on each pixel from 0 to 1, and the extent.
    """
    width, height, depth = filled.shape
    shown = filled.copy()
    shown[(width + 1) // 2 :, (height + 1) // 2 :, (depth + 1) // 2 :] = False

    # The cubes of one diagonal hide each other exactly, so keep the z of the nearest.
    nearest = np.full((width + depth + 1, height + depth + 1), -1, np.int32)
    for z in range(depth):
        start = depth - z
        nearest[start : start + width, start : start + height][shown[:, :, z]] = z

    diagonals, faces, extent = _rays(filled.shape, pixels)
    heights = nearest.ravel()[diagonals]
    first = np.argmax(heights, axis=0)[np.newaxis]  # of equal ones, the first that the ray meets
    z, diagonal, face = (np.take_along_axis(a, first, 0)[0] for a in (heights, diagonals, faces))
    x, y = (each + z - depth for each in np.divmod(diagonal, nearest.shape[1]))
    sites = np.where(z >= 0, (x * height + y) * depth + z, -1)

    # What is farther off is darker, which shows a ball as round and a hollow as deep.
    nearness = np.clip(2 * (x + y + z) / (width + height + depth), 0, 1)
    return sites, np.where(z >= 0, _FACE_LIGHT[face] * (0.25 + 0.75 * nearness), 1), extent


@lru_cache(maxsize=4)
def _rays(shape: tuple[int, ...], pixels: int) -> tuple[np.ndarray, np.ndarray, Extent]:
    """[3, row, column]: the diagonals that a ray crosses in each layer, and by which faces."""
    width, height, depth = shape
    extent = (-width * _COS_30, height * _COS_30, -(width + height) / 2, depth)
    across, up = _pixel_centres(extent, pixels)
    x, y = -up - across / _COS_30 / 2, -up + across / _COS_30 / 2  # where the ray meets z = 0
    i, j = np.floor(x).astype(np.int32) + depth, np.floor(y).astype(np.int32) + depth
    y_first = x % 1 > y % 1

    # It comes in at the top of a layer, and then steps back along y and along x, in either order.
    columns = np.clip([i + 1, i + y_first, i], 0, width + depth)
    rows = np.clip([j + 1, j + ~y_first, j], 0, height + depth)
    faces = np.array([np.full_like(i, 2), y_first, ~y_first], np.int8)
    return columns * (height + depth + 1) + rows, faces, extent


def _pixel_centres(extent: Extent, pixels: int) -> tuple[np.ndarray, np.ndarray]:
    """A row of x and a column of y. A site has at least two pixels each way."""
    left, right, bottom, top = extent
    density = max(2, pixels / max(right - left, top - bottom))
    x, y = (
        np.linspace(low, high, 2 * math.ceil((high - low) * density) + 1)[1::2]
        for low, high in ((left, right), (bottom, top))
    )
    return x[np.newaxis], y[:, np.newaxis]
