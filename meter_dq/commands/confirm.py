"""`meter-dq confirm`"""

import argparse

from meter_dq.commands import ExitStatus, _deciding

SUMMARY = "Record that a finding is right."
configure = _deciding.configure


def execute(arguments: argparse.Namespace) -> ExitStatus:
    return _deciding.decide(arguments, "confirmed")
