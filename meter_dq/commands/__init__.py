"""One module per command, each with `SUMMARY`, `configure(parser)` and `execute(arguments) -> ExitStatus`.

`meter-dq --help` imports them all, so they import pandas and the like inside `execute` only.
Data goes to standard output, progress and messages to standard error.
"""

from enum import IntEnum


class ExitStatus(IntEnum):
    DONE = 0
    SOME_REFUSED = 1
    NOTHING_DONE = 2
