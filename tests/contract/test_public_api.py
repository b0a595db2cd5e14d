import inspect
import subprocess
import sys

import pytest

import pystanres as psr

MODULES = [psr, *(value for name in psr.__all__ if inspect.ismodule(value := getattr(psr, name)))]


@pytest.mark.parametrize("module", MODULES, ids=lambda module: module.__name__)
def test_every_public_name_has_a_docstring(module):
    missing = []
    for name in module.__all__:
        value = getattr(module, name)
        if inspect.isclass(value):
            members = [
                (f"{name}.{key}", inspect.getattr_static(value, key)) for key in dir(value) if key[0] != "_"
            ]
            members = [
                pair for pair in members if inspect.isroutine(pair[1]) or isinstance(pair[1], property)
            ]
            missing += [label for label, member in members if not inspect.getdoc(member)]
        # A dataclass without a docstring is given its signature as one.
        if callable(value) and (not value.__doc__ or value.__doc__.startswith(f"{name}(")):
            missing.append(name)
    assert not missing


def test_fitting_imports_no_heavy_library_that_it_does_not_need():
    script = (
        "import sys, pystanres as psr; assert 'pandas' not in sys.modules;"
        "repr(psr.fit(psr.datasets.load('raa'), 'lognormal', draws=50));"
        "print([name for name in ('arviz', 'matplotlib', 'xarray', 'scipy.stats') if name in sys.modules])"
    )
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "[]\n"
