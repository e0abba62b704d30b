import os

# Tests run side by side, and their matrices are small.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "Agg")

import pytest  # noqa: E402

from lmidisc import solve  # noqa: E402
from tests.cases import reference  # noqa: E402


@pytest.fixture(scope="session")
def paper():
    return solve(reference("elliptic"), method="riccati")
