"""From a network and its readings to `Results`: runs the estimation and the diagnosis, and writes up both."""

from meter_dq.analysis.run import analyse

__all__ = ["analyse"]
