import pytest

from tests.support.pipeline import new_project


@pytest.fixture
def project(tmp_path):
    return new_project(tmp_path / "project")
