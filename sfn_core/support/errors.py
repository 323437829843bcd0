"""The errors and warnings that the package raises."""


class InputError(ValueError):
    """An argument is wrong. The message names it and says what to do."""

    def _render_traceback_(self) -> list[str]:
        """What IPython shows. The message is all that a reader needs."""
        return [f"{type(self).__name__}: {self}"]


class FileFormatError(InputError):
    """A file is missing, damaged, ambiguous or too new."""


class TooLargeError(InputError):
    """An instance or a model is past a stated size limit."""


class SolverWarning(RuntimeWarning):
    """A MILP solver broke down. The result holds what was found and proved before that."""


class DataWarning(UserWarning):
    """The input was read, but looks like a mistake or needed an assumption."""
