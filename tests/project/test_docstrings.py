"""`help()` is the manual: every example in it runs."""

import doctest
import functools
import inspect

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


@pytest.mark.parametrize("name", [name for name, thing in PUBLIC.items() if ">>>" in (thing.__doc__ or "")])
def test_the_example_runs(name, monkeypatch):
    monkeypatch.chdir(ROOT)
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(PUBLIC[name]), {"__name__": __name__}, name, None, 0)
    assert doctest.DocTestRunner().run(example).failed == 0
