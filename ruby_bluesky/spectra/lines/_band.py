"""Find where a diamond anvil's Raman band starts, and which fall of the counts ends it."""

import math

import numpy as np

from ruby_bluesky.spectra.lines._dips import Dip, find_dips, own_width
from ruby_bluesky.spectra.lines._slopes import SlopeGrid, Stretch

ONSET_PER_CM = (1312.0, 1339.0)  # heat lowers it, and the axis may be off
MAX_WIDTH_PER_CM = 10.0  # as σ, of the onset and of an edge at no pressure
_LEAST_PLATEAU, _EVEN_PLATEAU = 0.12, 0.7  # of the drop at the edge
_LEAST_DROP = 0.035  # of the band's height
_LEAST_OF_ONSET = 0.005  # a detector's own ripples are this large
SEARCH_PER_CM = (1325.0, 2100.0)
_NEAR_PER_CM = 45.0  # ruby's R2 lies within this of R1
_PAST_LINE_PER_CM = 1360.0  # where diamond's own line has died away


def find_onset(grid: SlopeGrid) -> Dip | None:
    """Give the steep rise at diamond's line, which the unstressed part of the anvil makes."""
    low, high = ONSET_PER_CM
    # Smoothing moves the rise of a line just above into the range, so look at that line too.
    rises = [
        rise
        for rise in find_dips(grid, low, high + 30, sign=-1)
        if rise.shift < high and own_width(rise) < MAX_WIDTH_PER_CM
    ]
    return max(rises, key=lambda rise: rise.drop, default=None)


def beyond(grid: SlopeGrid, dip: Dip) -> Stretch | None:
    """Give the background above a dip, if it is in view."""
    start = dip.shift + 3.5 * dip.width
    return grid.stretch(start, start + max(6 * dip.width, 50, 8 * grid.pixel))


def last_band_edge(grid: SlopeGrid, dips: list[Dip], onset: Dip | None) -> Dip | None:
    """Give the highest dip that ends a band, and is not the flank of a line beyond the band."""
    edges = [(dip, share) for dip in dips if (share := _plateau(grid, dip, onset)) > _LEAST_PLATEAU]
    for i, (dip, share) in enumerate(edges):
        greatest = max(
            (other.drop for other, _ in edges[i + 1 :] if other.shift > _PAST_LINE_PER_CM),
            default=0.0,
        )
        # An edge may rise to a horn, but a horn that follows a greater edge is some other line.
        needed = greatest * (_LEAST_DROP if share > _EVEN_PLATEAU else 1.0)
        if dip.drop > max(needed, _LEAST_OF_ONSET * onset.drop if onset else 0.0):
            return dip
    return None


def second_edge_per_cm(dips: list[Dip], edge: Dip) -> float:
    """Give the distance to a like fall just below the edge, as a line on the edge makes; else 0."""
    low = max(edge.shift - _NEAR_PER_CM, _PAST_LINE_PER_CM)
    rivals = [
        d
        for d in dips
        if low < d.shift < edge.shift - 2 * edge.width and d.depth > 0.3 * edge.depth
    ]
    return max((edge.shift - rival.shift for rival in rivals), default=0.0)


def _plateau(grid: SlopeGrid, dip: Dip, onset: Dip | None) -> float:
    """Give how high the counts stay before a dip, over its drop. Before a line they are low."""
    after = beyond(grid, dip)
    if after is None or (onset is not None and dip.shift < onset.shift):
        return 0.0
    start = grid.shift[0] + dip.blur if onset is None else onset.shift + 2 * onset.width
    span = grid.between(
        max(start, dip.shift - max(12 * dip.width, 120)), dip.shift - 1.5 * dip.width
    )
    if span.stop <= span.start:
        return float(onset is not None)
    smooth, noise = grid.derivative(0, dip.blur)
    # A line's wing slopes too, so a background that falls is given little credit.
    slope, sigma = after.slope
    slope = math.copysign(max(abs(slope) - 2 * sigma, 0), slope)
    tilt = np.minimum(slope * (grid.shift[span] - after.middle), 0.1 * dip.drop)
    return float((smooth[span] + noise[span] - after.level.value - tilt).min()) / dip.drop
