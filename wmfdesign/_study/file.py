"""The study file's keys."""

import tomllib
from pathlib import Path
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field

from wmfdesign._core import storage
from wmfdesign._core.checks import InputError
from wmfdesign._core.limits import MAX_TRIALS

FORMAT, VERSION = "wmfdesign-study-file", 1

Count = Annotated[int, Field(ge=1, le=MAX_TRIALS)]
Values = Annotated[list[Any], Field(min_length=1)]


class _Table(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True)


class ImageEntry(_Table):
    path: str | None = None
    sample: str | None = None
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
    options: dict[str, Any] = {}
    sweep: dict[str, Values] = {}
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
    noise: Annotated[list[NoiseEntry], Field(min_length=1)]
    methods: Annotated[list[MethodEntry], Field(min_length=1)]


def read(path: Path) -> StudyFile:
    try:
        document = tomllib.loads(storage.read_text(path))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {error}. Correct that line.") from None
    storage.check_format({"format": FORMAT, "version": VERSION, **document}, FORMAT, VERSION, path)
    return storage.validate(StudyFile, document, path)
