"""The `meter-dq` command: parses the line, runs one of `commands/`, and turns bad input into a message."""

import argparse
import importlib
import os
import sys
from collections.abc import Sequence

from meter_dq import __version__
from meter_dq.commands import ExitStatus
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


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="meter-dq",
        description="Check meter readings against the energy balances of the network.",
        epilog="Exit status: 0 done; 1 done, but some file or row was refused; 2 nothing done.",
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
    arguments = build_parser().parse_args(argv)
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
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
    return ExitStatus.NOTHING_DONE
