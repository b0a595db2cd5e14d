import pandas as pd
import pytest
from pic_support import pair, simulate


@pytest.fixture(scope="session")
def dahms(shared_dir):
    return pair(
        *(
            pd.read_csv(shared_dir / "data" / f"dahms_{kind}.csv", index_col=0)
            for kind in ("paid", "incurred")
        )
    )


@pytest.fixture(scope="session")
def small():
    """More origins than ages."""
    return simulate(7, 5, seed=3)
