import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def reference_data():
    """The folder with other groups' files, which the project may not contain."""
    folder = os.environ.get("PEPICODASH_REFERENCE_DATA")
    if not folder:
        pytest.skip("PEPICODASH_REFERENCE_DATA is not set")
    return Path(folder).resolve()
