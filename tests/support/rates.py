"""Public interest rates, in per cent, with their times in years."""

from pathlib import Path

import numpy as np

with np.load(Path(__file__).parents[1] / "inference" / "fixtures" / "rates.npz") as _saved:
    # The Federal Reserve Board's 10-year constant-maturity Treasury rate (release H.15), daily from 1962 to 2021.
    TREASURY = np.cumsum([0, *_saved["days_between"].tolist()]) / 365.25, _saved["ten_years_in_basis_points"] / 100
    # The one-month rate of McCulloch and Kwon, "U.S. term structure data, 1947-1991", monthly from 1964 to 1989.
    MONTHLY = np.arange(len(_saved["one_month"])) / 12, _saved["one_month"]
