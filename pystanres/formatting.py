"""Tables of money as people read them."""

import numpy as np
import pandas as pd


def money_table(table: pd.DataFrame) -> pd.DataFrame:
    """The table as text, with separators, enough decimals for its scale, and blanks for what is unknown."""
    sizes = np.abs(table.to_numpy(dtype=float))
    sizes = sizes[np.isfinite(sizes) & (sizes > 0)]
    typical = np.median(sizes) if sizes.size else 100
    decimals = int(np.clip(2 - np.floor(np.log10(typical)), 0, 6))
    return table.map(lambda value: "" if pd.isna(value) else f"{value:,.{decimals}f}")
