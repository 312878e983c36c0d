"""The `meter-dq` command: parses the line, runs one of `commands/`, and turns bad input into a message."""

import argparse
import atexit
import gc
import importlib
import io
import os
import sys
from collections.abc import Sequence

from meter_dq import __version__
from meter_dq.commands import ExitStatus
from meter_dq.memory import keep_freed_memory
from meter_dq.problems import InputError

COMMANDS = (
    "demo",
    "init",
    "import_network",
    "check",
    "advise",
    "run",
    "load",
    "analyse",
    "report",
    "export",
    "read",
    "trace",
    "withdraw",
    "findings",
    "confirm",
    "dismiss",
    "reopen",
    "verify",
    "close",
    "alerts",
)
# New objects between garbage collections. At Python's 700, a tenth of a run goes on revisiting modules and table rows.
OBJECTS_PER_COLLECTION = 50_000


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="meter-dq",
        description="Check meter readings against the energy balances of the network.",
        epilog="Start with demo; for your own network, with init, check and run. "
        "Exit status: 0 done; 1 done, but some file or row was refused; 2 nothing done.",
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name in COMMANDS:
        command = importlib.import_module(f"meter_dq.commands.{name}")
        subparser = subparsers.add_parser(name.replace("_", "-"), help=command.SUMMARY, description=command.SUMMARY)
        command.configure(subparser)
        subparser.set_defaults(execute=command.execute)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Without `argv`, the process is the command's own."""
    if argv is None:
        _set_up_process()
        argv = sys.argv[1:]
    parser = build_parser()
    if not argv:
        parser.print_help(sys.stderr)
        return ExitStatus.NOTHING_DONE
    arguments = parser.parse_args(argv)
    try:
        return int(arguments.execute(arguments))
    except InputError as error:
        print(error, file=sys.stderr)
    except BrokenPipeError:
        # The reader of our output (`| head`) has all it wants; keep Python's last flush quiet too.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return ExitStatus.DONE
    except OSError as error:
        print(f"error: {error.filename or 'meter-dq'}: {error.strerror or error}.", file=sys.stderr)
    except MemoryError:
        print("error: There is not enough memory. Take a shorter period, or set METER_DQ_CORES=1.", file=sys.stderr)
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
    return ExitStatus.NOTHING_DONE


def _set_up_process() -> None:
    keep_freed_memory()
    gc.set_threshold(OBJECTS_PER_COLLECTION)
    atexit.register(gc.freeze)  # or Python's last collections visit every object, only to free what the system will
    if isinstance(sys.stdout, io.TextIOWrapper):
        # Redirected output on Windows has the system's code page, which may lack the letters of a name.
        sys.stdout.reconfigure(errors="backslashreplace")
