"""Reads the files that are due, in groups that share the cores."""

from collections.abc import Callable, Iterator, Mapping

from meter_dq import quality
from meter_dq.cores import share_out
from meter_dq.pipeline.sources import Arrival, Sighting
from meter_dq.tabular.limits import MIB

# A group of files keeps several cores busy for seconds, and its readings take a few hundred MB at most.
GROUP_BYTES, GROUP_FILES = 256 * MIB, 32
# How much more than its size a packed file holds. Parquet goes alone: it is read faster than it is handed over.
_SWELLING = {".zip": 20, ".xlsx": 10, ".parquet": GROUP_BYTES}
# Files of this size take long enough to read for a second core to pay.
LARGE_BYTES = 2_000_000


def in_groups(due: Mapping[str, Sighting]) -> Iterator[dict[str, Sighting]]:
    """The files in their order, in groups that may be held in memory together."""
    group: dict[str, Sighting] = {}
    weight = 0
    for name, seen in due.items():
        own = seen.size_bytes * _SWELLING.get(seen.path.suffix.lower(), 1)
        if group and (weight + own > GROUP_BYTES or len(group) == GROUP_FILES):
            yield group
            group, weight = {}, 0
        group[name] = seen
        weight += own
    if group:
        yield group


def read_group(group: Mapping[str, Sighting], read: Callable[[str], Arrival | None]) -> list[Arrival | None]:
    """`read` of each name."""
    names = list(group)
    # A file of the size that it had may only have been touched, and then needs neither parsing nor the gate.
    is_large = sum(seen.size_bytes for seen in group.values() if seen.has_new_size) >= LARGE_BYTES
    if is_large and len(names) == 1:
        return [quality.while_importing(lambda: read(names[0]))]
    return share_out(read, names, worthwhile=is_large)
