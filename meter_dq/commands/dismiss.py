"""`meter-dq dismiss`"""

import argparse

from meter_dq.commands import ExitStatus, _deciding

SUMMARY = "Record that a finding is wrong, so that it corrects no reading and accuses no meter."
configure = _deciding.configure


def execute(arguments: argparse.Namespace) -> ExitStatus:
    return _deciding.decide(arguments, "dismissed")
