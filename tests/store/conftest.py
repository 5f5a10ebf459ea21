import pytest
from redesigns import small_redesign
from support import solve_into


@pytest.fixture
def source(tmp_path):
    return small_redesign(tmp_path / "input")


@pytest.fixture
def db(tmp_path, source):
    solve_into(tmp_path / "overlap.duckdb", source, seed=1)
    return tmp_path / "overlap.duckdb"
