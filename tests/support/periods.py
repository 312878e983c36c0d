"""Joins results that are in memory."""

from meter_dq.results.model import Results
from meter_dq.results.periods import join
from meter_dq.results.reducing import side_by_side


def streamed(parts):
    return join(parts, parts.__getitem__)


def joined_whole(parts):
    """With the series of all the pieces side by side."""
    results = streamed(parts)
    return _whole(results, list(results.pieces()))


def _whole(results, pieces):
    names = "meter_series", "branch_series", "equation_series"
    series = {name: side_by_side([getattr(piece, name) for piece in pieces]) for name in names}
    reactive = results.reactive and _whole(results.reactive, [piece.reactive for piece in pieces])
    return Results(**results.conclusions(reactive=reactive), **series)
