"""Settings and network tables, from files to a checked model. Knows nothing of SQL."""

from meter_dq.project.loading import (
    Project,
    conditions_from_frames,
    load_project,
    network_from_frames,
    outages_from_frame,
    sites_from_frame,
)
from meter_dq.project.settings import Settings
from meter_dq.project.settings_file import load_settings, settings_from_mapping

__all__ = [
    "Project",
    "Settings",
    "conditions_from_frames",
    "load_project",
    "load_settings",
    "network_from_frames",
    "outages_from_frame",
    "settings_from_mapping",
    "sites_from_frame",
]
