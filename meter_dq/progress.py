"""Progress bars for long steps: on standard error, and only when that is a terminal."""

from collections.abc import Iterable
from typing import TypeVar

Item = TypeVar("Item")

# A step that ends sooner than this shows no bar at all.
QUIET_SECONDS = 0.5


def progress(items: Iterable[Item], label: str, unit: str = "step") -> Iterable[Item]:
    from tqdm import tqdm

    return tqdm(items, desc=label, unit=unit, disable=None, leave=False, delay=QUIET_SECONDS)
