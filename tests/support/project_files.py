"""A small project folder, with any of its files written another way."""

import openpyxl
import pytest

from meter_dq.problems import InputError
from meter_dq.project import load_project

FILES = {
    "project": 'timezone = "Europe/Moscow"\n',
    "nodes": "node,kv\nA,110\nB,10\nC,10\n",
    "branches": "branch,from_node,to_node\nT,A,B\nL,B,C\n",
    "meters": "meter,node,branch\nM1,A,\nM2,B,T\n",
}


def write(folder, **files):
    """Text, bytes, or None to leave the file out."""
    for name, content in (FILES | files).items():
        if content is not None:
            path = folder / f"{name}.{'toml' if name == 'project' else 'csv'}"
            path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return folder


def load(folder, **files):
    return load_project(write(folder, **files))


def mistakes(folder, **files):
    with pytest.raises(InputError) as raised:
        load(folder, **files)
    return raised.value.problems


def only_mistake(folder, **files):
    (problem,) = mistakes(folder, **files)
    return str(problem)


def write_workbook(path, sheets, merge=None):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
        for cells in (merge or {}).get(title, ()):
            sheet.merge_cells(cells)
    book.save(path)
