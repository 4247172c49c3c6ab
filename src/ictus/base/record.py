"""The base of what is stored as JSON."""

from pathlib import Path
from typing import TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError

from ictus.base.errors import IctusError
from ictus.base.files import read_json


class Record(BaseModel):
    model_config = ConfigDict(defer_build=True)


R = TypeVar("R", bound=Record)


def read_record(kind: type[R], path: Path) -> R:
    try:
        return kind.model_validate(read_json(path))
    except ValidationError as error:
        raise IctusError(
            f"{path} is damaged: {error.errors()[0]['msg']}. Restore it from a copy."
        ) from None
