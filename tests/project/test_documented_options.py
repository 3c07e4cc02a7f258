"""What numpydoc cannot check: that the docstrings name the options, families and topics that there are."""

import dataclasses
import inspect

import pytest
from numpydoc.docscrape import NumpyDocString

import wmfdesign as wd
from wmfdesign import _families
from wmfdesign._design import settings

FAMILIES = {name: family for name, family in _families.designed().items() if not family.function}
PUBLIC = [getattr(module, name) for module in (wd, wd.noise, wd.optimizers, wd.rivals) for name in module.__all__]
DATACLASSES = list(filter(dataclasses.is_dataclass, PUBLIC))


def entries(documented, *sections):
    """Each name's description."""
    docstring = NumpyDocString(inspect.getdoc(documented))
    listed = [entry for section in sections for entry in docstring[section]]
    return {name: " ".join(entry.desc) for entry in listed for name in entry.name.split(", ")}


@pytest.mark.parametrize("function", [wd.design, wd.denoise])
def test_the_documented_options_are_the_real_ones(function):
    real = {*settings._COMMON, *inspect.signature(wd.design).parameters, *inspect.signature(function).parameters}
    real = real.union(*(family.defaults for family in FAMILIES.values()))
    assert {name.strip("*") for name in entries(function, "Parameters", "Other Parameters")} == real


@pytest.mark.parametrize("kind", DATACLASSES, ids=lambda kind: kind.__name__)
def test_every_field_is_documented(kind):
    fields = {field.name for field in dataclasses.fields(kind) if not field.name.startswith("_")}
    documented = set(entries(kind, "Parameters", "Attributes"))
    if issubclass(kind, wd.Filter):
        documented |= set(entries(wd.Filter, "Parameters"))
    assert documented == fields - {"evidence"}


def test_every_topic_is_documented():
    assert list(entries(wd.Topic, "Attributes")) == list(wd.Topic.__members__)


@pytest.mark.parametrize("name", FAMILIES)
def test_design_names_each_family_with_its_objectives_and_options(name):
    family = FAMILIES[name]
    described = entries(wd.design, "Parameters", "Other Parameters")
    assert f'"{name}"' in described["family"]
    assert [objective for objective in family.objectives if f'"{objective}"' not in described["objective"]] == []
    assert [optimizer for optimizer in family.optimizers if f'"{optimizer}"' not in described["optimizer"]] == []
    assert [option.name for option in family.options if f'"{name}"' not in described[option.name]] == []
