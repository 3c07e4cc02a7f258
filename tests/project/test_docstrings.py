"""The docstrings, from which the reference is generated, give every argument of the public interface."""

import dataclasses
import enum
import functools
import inspect
import re

import pytest

import wmfdesign as wd
from wmfdesign import _families
from wmfdesign._design import settings
from wmfdesign._families.function import record_for

PACKAGES = (wd, wd.metrics, wd.noise, wd.operators, wd.optimizers, wd.plots, wd.problems, wd.rivals)
FAMILIES = {name: family for name, family in _families.designed().items() if not family.function}
RESULTS = (
    wd.Image,
    wd.Result,
    wd.Study,
    wd.noise.Diagnosis,
    wd.noise.Estimate,
    wd.noise.GaussianNoise,
    wd.noise.ImpulseNoise,
    wd.optimizers.Search,
)


def is_ours(member):
    return getattr(member, "__module__", "").startswith("wmfdesign")


def members_of(kind):
    """Its public methods and properties. What comes from pymoo or DEAP is theirs to document."""
    foreign = [base for base in kind.__mro__ if not is_ours(base)]
    for name, member in inspect.getmembers_static(kind):
        is_member = inspect.isfunction(member) or isinstance(member, property | functools.cached_property)
        if is_member and not name.startswith("_") and not any(hasattr(base, name) for base in foreign):
            yield name, member


def public_interface():
    found = {}
    for package in PACKAGES:
        for name in package.__all__:
            if callable(one := getattr(package, name)):
                found[one] = name
                if inspect.isclass(one):
                    found |= {member: f"{name}.{own}" for own, member in members_of(one) if member not in found}
    return found


PUBLIC = public_interface()
FUNCTIONS = [one for one in PUBLIC if inspect.isfunction(one)]
CLASSES = [one for one in PUBLIC if inspect.isclass(one) and not issubclass(one, (Exception, enum.Enum, *RESULTS))]


def docstring(one):
    """A method may inherit its docstring, but a class may not."""
    return inspect.cleandoc(one.__doc__ or "") if inspect.isclass(one) else inspect.getdoc(one) or ""


def section(one, title):
    """The entries of a numpydoc section, as each name's description."""
    parts = re.split(r"\n\n(.+)\n-{3,}\n", docstring(one))
    body = dict(zip(parts[1::2], parts[2::2], strict=True)).get(title, "")
    entries = (entry.partition("\n") for entry in re.split(r"\n(?=\S)", body) if entry)
    return {name: " ".join(text.split()) for head, _, text in entries for name in head.split(" : ")[0].split(", ")}


def arguments(one):
    stars = {inspect.Parameter.VAR_POSITIONAL: "*", inspect.Parameter.VAR_KEYWORD: "**"}
    parameters = inspect.signature(one).parameters.values()
    return [stars.get(p.kind, "") + p.name for p in parameters if p.name != "self"]


def options(one):
    """The names that its `**options` accepts."""
    common = {*settings._COMMON, "pick"}
    of_design = common.union(arguments(wd.design), *(family.defaults for family in FAMILIES.values()))
    return {
        wd.design: of_design,
        wd.denoise: of_design,
        wd.tune: {*common, *record_for("function", "both", None, None).defaults, "nodata", "invalid", "mosaic"},
        wd.estimate_mse: set(arguments(wd.noise.estimate)) - {"image"},
        wd.WeightedMedian: set(arguments(wd.Filter)),
    }.get(one, set())


@pytest.mark.parametrize("one", PUBLIC, ids=PUBLIC.get)
def test_everything_public_has_a_docstring(one):
    assert docstring(one)


@pytest.mark.parametrize("one", FUNCTIONS + CLASSES, ids=PUBLIC.get)
def test_the_documented_arguments_are_the_real_ones(one):
    main, other = section(one, "Parameters"), section(one, "Other Parameters")
    assert sorted([*main, *other]) == sorted({*arguments(one), *options(one)})
    assert list(main) == [name for name in arguments(one) if name in main]
    assert all((main | other).values())
    assert "**options" not in main or options(one), "Say in `options` what it accepts."


@pytest.mark.parametrize("one", FUNCTIONS, ids=PUBLIC.get)
def test_what_is_returned_is_documented(one):
    returns = inspect.signature(one).return_annotation not in (None, "None")
    assert bool(section(one, "Returns") or section(one, "Yields")) == returns


@pytest.mark.parametrize("kind", RESULTS, ids=PUBLIC.get)
def test_results_document_their_attributes(kind):
    attributes = section(kind, "Attributes")
    assert set(attributes) == {item.name for item in dataclasses.fields(kind) if not item.name.startswith("_")}
    assert all(attributes.values())


def test_every_topic_is_documented():
    assert list(section(wd.Topic, "Attributes")) == list(wd.Topic.__members__)


@pytest.mark.parametrize("name", FAMILIES)
def test_design_names_each_family_with_its_objectives_and_options(name):
    family, entries = FAMILIES[name], section(wd.design, "Parameters") | section(wd.design, "Other Parameters")
    assert f'"{name}"' in entries["family"]
    assert all(f'"{objective}"' in entries["objective"] for objective in family.objectives)
    assert all(f'"{optimizer}"' in entries["optimizer"] for optimizer in family.optimizers)
    assert [option.name for option in family.options if f'"{name}"' not in entries[option.name]] == []
