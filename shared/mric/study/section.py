"""Every group of settings is a section."""

from pydantic import (
    BaseModel,
    ConfigDict,
)


class Section(BaseModel):
    # A misspelt setting would silently take its default and move money, so it is refused.
    model_config = ConfigDict(frozen=True, extra="forbid", strict=True, allow_inf_nan=False)
