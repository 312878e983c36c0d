"""`meter-dq reopen`"""

import argparse

from meter_dq.commands import ExitStatus, _deciding

SUMMARY = "Take back the confirmation or dismissal of a finding."
configure = _deciding.configure


def execute(arguments: argparse.Namespace) -> ExitStatus:
    return _deciding.decide(arguments, "open")
