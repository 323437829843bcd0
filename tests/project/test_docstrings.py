"""`help()` is the manual: every public argument is described, and every example runs."""

import doctest
import functools
import inspect
import re

import pytest
from conftest import ROOT

import sfn_core as sfn


def public_things():
    for module in (sfn, sfn.formulations, sfn.studies, sfn.plots):
        for name in module.__all__:
            if callable(thing := getattr(module, name)):
                yield f"{module.__name__}.{name}", thing
                for member in dir(thing) if inspect.isclass(thing) and not issubclass(thing, BaseException) else ():
                    value = getattr(thing, member)
                    is_code = inspect.isroutine(value) or isinstance(value, property | functools.cached_property)
                    if member[0] != "_" and is_code:
                        yield f"{module.__name__}.{name}.{member}", value


PUBLIC = dict(public_things())


def undocumented(thing):
    """The arguments that have no entry with a type and a description, and the entries that have no argument."""
    if not callable(thing) or (inspect.isclass(thing) and issubclass(thing, BaseException)):
        return set()
    section = (inspect.getdoc(thing) or "").partition("Parameters\n----------\n")[2].split("\n\n")[0]
    described = set(re.findall(r"^\**(\w+) : \S.*\n    \S", section, re.MULTILINE))
    return described ^ (set(inspect.signature(thing).parameters) - {"self"})


def test_the_check_sees_a_missing_argument():
    def function(power_w, seed):
        """Text.

        Parameters
        ----------
        power_w : float
            Watts.
        """

    assert undocumented(function) == {"seed"}


def test_everything_public_is_documented():
    assert [name for name, thing in PUBLIC.items() if not inspect.getdoc(thing)] == []
    assert {name: missing for name, thing in PUBLIC.items() if (missing := undocumented(thing))} == {}


@pytest.mark.parametrize("name", [name for name, thing in PUBLIC.items() if ">>>" in (thing.__doc__ or "")])
def test_the_example_runs(name, monkeypatch):
    monkeypatch.chdir(ROOT)
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(PUBLIC[name]), {"__name__": __name__}, name, None, 0)
    assert doctest.DocTestRunner().run(example).failed == 0
