"""The base of every value that records a user's choices."""

from typing import Any, Self

from pydantic import BaseModel, ConfigDict, ValidationError, field_validator

from msm_core.complaints import RefusedChoiceError

LARGEST_NUMBER, LONGEST_TEXT, LONGEST_LIST = 1e12, 10_000, 10_000


class Choices(BaseModel):
    """Frozen and validated, so that it can be compared, used as a cache key and saved as JSON."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    @field_validator("*")
    @classmethod
    def _within_reason(cls, value: Any) -> Any:
        """No choice needs more than this, whatever tighter bounds it has of its own."""
        if isinstance(value, tuple):
            if len(value) > LONGEST_LIST:
                raise ValueError(f"it has more than {LONGEST_LIST:,} entries")
            for item in value:
                cls._within_reason(item)
        elif isinstance(value, str) and len(value) > LONGEST_TEXT:
            raise ValueError(f"it is longer than {LONGEST_TEXT:,} characters")
        elif isinstance(value, float) and abs(value) > LARGEST_NUMBER:
            raise ValueError(f"{value:g} is too large")
        return value

    @classmethod
    def checked(cls, /, **values: Any) -> Self:
        """Build the value, or raise an `InputError` that names the choice at fault."""
        try:
            return cls(**values)
        except ValidationError as error:
            raise RefusedChoiceError(error) from None

    def but(self, **changes: Any) -> Self:
        """A validated copy with some choices changed."""
        return self.checked(**(dict(self) | changes))

    def at(self, path: str, value: Any) -> Self:
        """A validated copy with one nested choice changed, as in `settings.at("missing.rule", "key")`."""
        name, _, rest = path.partition(".")
        return self.but(**{name: getattr(self, name).at(rest, value) if rest else value})
