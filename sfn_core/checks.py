"""Checks for a notebook's parameters. Each raises an `InputError` that names the parameter."""

from .support.checks import array, at_most, choice, number, share, whole

__all__ = ["array", "at_most", "choice", "number", "share", "whole"]
