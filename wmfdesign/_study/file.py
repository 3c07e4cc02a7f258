"""The study file's keys, from TOML or from a dictionary."""

import functools
import os
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import BaseModel, ConfigDict, Field
from pymoo.core.operator import Operator

from wmfdesign._core import plugins, storage
from wmfdesign._core.checks import InputError
from wmfdesign._core.limits import MAX_MASK_SIDE, MAX_TRIALS
from wmfdesign._families.function import Family
from wmfdesign.optimizers import Optimizer
from wmfdesign.optimizers._settings import CLASS, UNRECORDED, instance_of, record_of

FORMAT = "wmfdesign-study-file"
VERSION = 1

Count = Annotated[int, Field(ge=1, le=MAX_TRIALS)]
Values = Annotated[list[Any], Field(min_length=1)]


class _Table(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True)


class ImageEntry(_Table):
    path: str | None = None
    noisy: str | None = None
    sample: str | None = None
    join: Annotated[list[Annotated[list[str], Field(min_length=1)]], Field(min_length=1)] | None = None
    name: str | None = None
    crop: Annotated[list[Annotated[int, Field(ge=0)]], Field(min_length=4, max_length=4)] | None = None
    enlarge: Annotated[int, Field(ge=1, le=16)] = 1


class NoiseEntry(_Table):
    kind: str = "random-valued"
    rate: Any = 0.0
    sigma: Any = 0.0


class MethodEntry(_Table):
    name: str | None = None
    family: str | None = None
    filter: str | None = None
    function: str | None = None
    file: str | None = None
    train: Annotated[list[str], Field(min_length=1)] | None = None
    blind: bool = True
    options: dict[str, Any] = {}
    sweep: dict[str, Any] = {}
    best_of: dict[str, Values] = {}
    trials: Count | None = None


class StudyFile(_Table):
    format: str = FORMAT
    version: int = VERSION
    title: str = ""
    seed: Annotated[int, Field(ge=0)] = 0
    draws: Count = 1
    trials: Count = 1
    baseline: str | None = None
    tables: list[str] = ["mse", "psnr"]
    figures: list[str] = ["fronts", "hypervolume"]
    formats: list[str] = ["png"]
    images: Annotated[list[ImageEntry], Field(min_length=1)]
    noise: list[NoiseEntry] = []
    methods: Annotated[list[MethodEntry], Field(min_length=1)]


def read(path: Path) -> StudyFile:
    return _checked(storage.read_toml(path), path)


def _checked(document: dict[str, Any], source: object) -> StudyFile:
    storage.check_format({"format": FORMAT, "version": VERSION, **document}, FORMAT, VERSION, source)
    return storage.validate(StudyFile, document, source)


def from_mapping(given: Mapping[str, Any], source: str) -> tuple[StudyFile, list[str]]:
    """It may hold functions and operators themselves. They become their names, and their modules are listed."""
    modules = []

    def named(code: Any) -> str:
        if isinstance(code, functools.partial):
            raise InputError(
                f"{source}: a partial cannot be stored. Give its function, and its arguments as `options`."
            )
        module, _, name = (text := plugins.name_of(code)).partition(":")
        if not hasattr(code, "__qualname__") or not name.isidentifier() or not hasattr(sys.modules.get(module), name):
            raise InputError(f"{source}: a worker cannot import {text!r}. Define it at the top level of a module.")
        if not plugins.is_within(module, [plugins.OUR_OPERATORS]):
            modules.append(module)
        return text

    def plain(value: Any) -> Any:
        if isinstance(value, Operator | Optimizer):
            if lost := [name for name, setting in record_of(value).items() if setting == UNRECORDED]:
                raise InputError(f"{source}: {named(type(value))!r} must keep `{lost[0]}` as plain data, by that name.")
            for part in (value, *(one for one in vars(value).values() if isinstance(one, Operator))):
                named(type(part))
            kind = Operator if isinstance(value, Operator) else Optimizer
            record = record_of(value)
            if record_of(instance_of("operator", record, kind, modules)) != record:
                raise InputError(
                    f"{source}: {record[CLASS]!r} changes an argument before it keeps it. Keep it as given."
                )
            return record
        if isinstance(value, Family):
            return value.name
        if isinstance(value, Mapping):
            return {key: plain(item) for key, item in value.items()}
        if isinstance(value, np.ndarray) and value.ndim > 1 and value.size > MAX_MASK_SIDE**2:
            raise InputError(f"{source}: a study takes its images as files. Save the array, and give its `path`.")
        value = value.tolist() if isinstance(value, np.ndarray | np.generic) else value
        if isinstance(value, list | tuple | range):
            return list(map(plain, value))
        if callable(value) or isinstance(value, os.PathLike):
            return named(value) if callable(value) else os.fspath(value)
        if not isinstance(value, str | int | float | None):
            raise InputError(f"{source}: a {type(value).__name__} cannot be stored. Give numbers, text or functions.")
        return value

    return _checked(plain(given), source), modules
