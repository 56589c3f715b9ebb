"""The kinds of value that a profile is made of, and what all its mappings share."""

from collections.abc import Iterator
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from nwob.settings.bands import band_frequency_mhz, normalise_band, normalise_technology
from nwob.settings.group import refuse

LONGEST_LIST = 200
_MOST_WILDCARDS = 2  # each one multiplies the time that a pattern can take


class Names(tuple[str, ...]):
    """The names that one column may have. The first that a table has is read."""


def listed(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def _band(text: str) -> str:
    refuse((band_frequency_mhz(normalise_band(text)) is None, f"{text!r} is not a band. Write it like lte800"))
    return normalise_band(text)


def _technology(text: str) -> str:
    refuse((normalise_technology(text) is None, f"{text!r} is not gsm, umts, lte, 5g or cdma"))
    return normalise_technology(text) or ""


def _pattern(text: str) -> str:
    refuse((text.count("{}") != 1 or text.count("*") > _MOST_WILDCARDS, "give one {} and at most two *"))
    return text


def _rising(pair: tuple[float, float]) -> tuple[float, float]:
    refuse((pair[0] >= pair[1], "give the lower number first"))
    return pair


Word = Annotated[str, Field(min_length=1)]
Words = Annotated[tuple[Word, ...], Field(max_length=LONGEST_LIST), BeforeValidator(listed)]
Column = Annotated[Words, AfterValidator(Names)]
Pattern = Annotated[str, AfterValidator(_pattern)]
BandName = Annotated[str, AfterValidator(_band)]
Technology = Annotated[str, AfterValidator(_technology)]
Span = Annotated[tuple[float, float], AfterValidator(_rising)]
Decimal = Literal[".", ",", "either"]


class Part(BaseModel):
    """A mapping in a profile. One that has a `column` may be written as that column's name alone."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, str_strip_whitespace=True, coerce_numbers_to_str=True
    )
    needs_one_of: ClassVar[tuple[str, ...]] = ()

    @model_validator(mode="before")
    @classmethod
    def _from_a_name(cls, given: Any) -> Any:
        if isinstance(given, dict):
            return {key: value for key, value in given.items() if value is not None}
        return {"column": given} if "column" in cls.model_fields else given

    @model_validator(mode="after")
    def _check_needs(self) -> Self:
        lacks = self.needs_one_of and all(getattr(self, key) in (None, ()) for key in self.needs_one_of)
        refuse((lacks, f"give {' or '.join(self.needs_one_of)}"))
        return self

    def named_columns(self) -> Iterator[Names]:
        """Every column that this part reads."""
        for _, value in self:
            for item in value if type(value) is tuple else [value]:
                if isinstance(item, Part):
                    yield from item.named_columns()
                elif isinstance(item, Names) and item:
                    yield item
