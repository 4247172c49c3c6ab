"""Define and read typed records that are stored as JSON."""

from pathlib import Path
from typing import TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError

from ictus.base.errors import IctusError
from ictus.base.files import read_json


class Record(BaseModel):
    """The base class of stored records. Unlike `Settings`, a record may be changed."""

    model_config = ConfigDict(defer_build=True)


R = TypeVar("R", bound=Record)


def read_record(kind: type[R], path: Path) -> R:
    """Read a JSON file as a record of this kind, and name the file if it does not fit."""
    try:
        return kind.model_validate(read_json(path))
    except ValidationError as error:
        raise IctusError(
            f"{path} is damaged: {error.errors()[0]['msg']}. Restore it from a copy."
        ) from None
