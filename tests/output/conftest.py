import shutil

import pytest
from output_samples import restratified, solved


@pytest.fixture(scope="session")
def db(tmp_path_factory):
    """The restratified redesign, solved once. No test changes it."""
    return solved(restratified(tmp_path_factory.mktemp("restratified") / "input"))


@pytest.fixture
def own_db(db, tmp_path):
    """A copy to change."""
    return shutil.copy(db, tmp_path / db.name)
