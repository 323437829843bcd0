"""Run a notebook through papermill over a grid of parameters, on Dask."""

from .run import sweep

__all__ = ["sweep"]
