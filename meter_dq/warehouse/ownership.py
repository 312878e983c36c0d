"""A warehouse holds one project. It knows it by its folder, its name and its meters, of which any one may change."""

import json
from dataclasses import dataclass

from sqlalchemy import Connection, select

from meter_dq.warehouse.schema import owner


@dataclass(frozen=True)
class Owner:
    folder: str
    name: str
    meters: frozenset[str]

    def is_same_project(self, other: "Owner") -> bool:
        fewer = min(len(self.meters), len(other.meters))
        same_meters = 2 * len(self.meters & other.meters) > fewer or not fewer
        return sum((self.folder == other.folder, self.name == other.name, same_meters)) >= 2


def read_owner(connection: Connection) -> Owner | None:
    row = connection.execute(select(owner)).first()
    return Owner(row.folder, row.name, frozenset(json.loads(row.meters))) if row else None


def write_owner(connection: Connection, new: Owner) -> None:
    connection.execute(owner.delete())
    meters = json.dumps(sorted(new.meters))
    connection.execute(owner.insert().values(id=1, folder=new.folder, name=new.name, meters=meters))
