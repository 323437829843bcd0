"""Table 1 of D'Andreagiovanni, Lakhlef and Nardin (hal-03866775), as fractions."""

import numpy as np
import xarray as xr

# For each instance: coverage of Det, Full and Multi; protection of Det; price of Full and Multi. In per cent.
_PRINTED = np.array([
    [96.5, 81.6, 95.7, 83.4, 32.5, 15.5],
    [96.7, 83.0, 96.2, 86.0, 24.8, 13.7],
    [95.6, 84.2, 95.3, 88.1, 21.3, 12.8],
    [95.4, 83.4, 95.9, 86.7, 30.2, 14.3],
    [96.3, 85.5, 96.4, 87.5, 24.8, 12.9],
    [95.8, 82.9, 95.4, 87.6, 25.7, 13.2],
    [96.9, 83.3, 96.3, 86.7, 25.2, 12.4],
    [95.6, 84.7, 95.7, 88.8, 28.7, 14.1],
    [95.7, 81.5, 95.4, 87.4, 29.3, 16.0],
    [96.3, 85.6, 96.8, 86.3, 27.1, 13.7],
    [96.2, 83.3, 96.2, 92.4, 25.5, 14.6],
    [95.8, 81.0, 96.1, 90.3, 24.2, 12.7],
    [96.4, 84.8, 95.7, 87.9, 27.9, 11.6],
    [95.5, 82.9, 95.6, 89.6, 28.8, 13.6],
    [95.8, 84.6, 96.3, 88.9, 25.7, 16.8],
]) / 100  # fmt: skip
_ZERO = np.zeros(len(_PRINTED))
_ONE = np.ones(len(_PRINTED))

PAPER_TABLE = xr.Dataset(
    {
        "coverage": (("model", "instance"), _PRINTED.T[[0, 2, 1]]),
        "protection": (("model", "instance"), [_PRINTED[:, 3], _ONE, _ONE]),
        "price": (("model", "instance"), [_ZERO, _PRINTED[:, 5], _PRINTED[:, 4]]),
    },
    {"model": ["Det", "Multi", "Full"], "instance": np.arange(1, len(_PRINTED) + 1)},
)
