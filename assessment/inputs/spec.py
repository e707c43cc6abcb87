"""The sections that specs share, and validation with errors that name the fix."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self, get_args, get_origin

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator

from assessment.errors import InputError, refusal, suggestion
from assessment.inputs.spec_files import Draft

# Strict, so that `true` and "5" are refused instead of being read as numbers.
Number = Annotated[float, Field(strict=True, allow_inf_nan=False)]
Amount = Annotated[Number, Field(ge=0)]
Status = Annotated[Amount, Field(le=10)]  # a multiple of B_MSY; more is a percentage by mistake
Count = Annotated[int, Field(strict=True)]
Share = Annotated[Amount, Field(le=1)]
Draws = Annotated[Count, Field(ge=10, le=100_000)]
Acceptance = Annotated[Number, Field(gt=0, lt=1)]
Estimate = Literal["posterior", "mode"]


def _with_no_values(given: Any) -> Any:
    """A list of names stands for a table of them, each with an empty list."""
    return dict.fromkeys(map(str, given), ()) if isinstance(given, list) else given


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)


class Sampler(Section):
    chains: Annotated[Count, Field(ge=2, le=64)] = 4
    draws: Draws = 1000
    tune: Draws = 400
    target_accept: Acceptance = 0.9
    extensions: Annotated[Count, Field(ge=0, le=6)] = 3
    repeat_for_divergences: Share = 0


class Rule(Section):
    lower: Status = 0.4
    upper: Status = 0.8
    estimate: Literal["median", "mode"] = "median"
    surveys: tuple[str, ...] | None = None

    @model_validator(mode="after")
    def _rises(self) -> Self:
        if self.lower > self.upper:
            raise ValueError(f"lower ({self.lower:g}) is above upper ({self.upper:g})")
        return self


class Candidates(Section):
    catches: tuple[Amount, ...] | None = None
    harvest_rates: tuple[Share, ...] = ()

    @model_validator(mode="after")
    def _are_distinct(self) -> Self:
        for name, values in (("catches", self.catches), ("harvest_rates", self.harvest_rates)):
            if values and len(set(values)) < len(values):
                raise ValueError(f"a value is repeated in {name}")
        return self


class Decision(Candidates):
    years: Annotated[Count, Field(ge=1, le=200)] = 10
    limit: Status = 0.4
    healthy: Status = 0.8

    @model_validator(mode="after")
    def _is_in_order(self) -> Self:
        if self.limit > self.healthy:
            raise ValueError(f"limit ({self.limit:g}) is above healthy ({self.healthy:g})")
        return self


class Sensitivity(Section):
    cases: dict[str, dict[str, Any]] = Field(default_factory=dict)
    grid: dict[str, Any] = Field(default_factory=dict)
    estimate: Estimate = "posterior"
    power_scaling: Annotated[bool, Field(strict=True)] = True
    prior_draws: Annotated[Count, Field(ge=0, le=100_000)] = 500
    profiles: Annotated[dict[str, tuple[Number, ...]], BeforeValidator(_with_no_values)] | None = (
        None
    )


class Retrospective(Section):
    peels: Annotated[Count, Field(ge=1)] = 5
    estimate: Estimate = "posterior"


class Selftest(Section):
    replicates: Annotated[Count, Field(ge=2, le=100_000)] = 50
    truth: Literal["fit", "prior"] = "fit"
    estimate: Estimate = "posterior"


class Data(Section):
    drop: tuple[str, ...] = ()


class Spec(Section):
    title: str = "Stock assessment"
    model: str = "production"
    units: str = "landings units"
    sampler: Sampler = Sampler()
    data: Data
    sensitivity: Sensitivity | None = None
    retrospective: Retrospective | None = None
    selftest: Selftest | None = None


class StockOptions(Section):
    index_sd_floor: Annotated[Amount, Field(le=2)] | None = None


class StockSpec(Spec):
    options: StockOptions = StockOptions()
    rule: Rule = Rule()
    decision: Decision = Decision()


def validated[T: Spec](kind: type[T], tree: Mapping[str, Any], draft: Draft) -> T:
    try:
        return kind.model_validate(tree)
    except ValidationError as error:
        # A mistyped key also makes the right one go missing, so it is reported first.
        problem = min(error.errors(), key=lambda found: found["type"] != "extra_forbidden")
        raise _explained(problem, kind, draft) from None


def _explained(problem: Mapping[str, Any], kind: type[Spec], draft: Draft) -> InputError:
    key = tuple(part for part in problem["loc"] if isinstance(part, str))
    place = draft.place(*key)
    match problem["type"]:
        case "extra_forbidden":
            return refusal(place, "this key is unknown", _nearest_key(kind, key))
        case "missing":
            return refusal(place, "this key is missing", "Add it to the spec")
        case "value_error":
            return refusal(place, str(problem["ctx"]["error"]), "Correct the values")
        case "string_type" if key[0] == "data" and key[-1] != "drop":
            cause = f"a {type(problem['input']).__name__} is not a table"
            return refusal(place, cause, "Give a path in quotes or, in Python, a DataFrame")
        case "tuple_type":
            fix = "Write a list, in square brackets"
        case "model_type" | "dict_type":
            fix = f"Write a table, such as [{'.'.join(key)}] with its keys below it"
        case _:
            fix = problem["msg"].replace("Input should", "It should")
    return refusal(place, f"{problem['input']!r} is not allowed here", fix)


def _nearest_key(kind: type[Spec], key: tuple[str, ...]) -> str:
    name = key[1] if len(key) > 2 else "NAME"  # in a section of named tables, such as [fleets]
    known = [*_known_keys(kind, name), ("extends",), ("without",), ("priors", "from")]
    elsewhere = [".".join(other) for other in known if other[-1] == key[-1] and other != key]
    if elsewhere:
        return f"It belongs at {' or '.join(elsewhere)}"
    return suggestion(key[-1], [other[-1] for other in known if other[:-1] == key[:-1]])


def _known_keys(
    section: type[BaseModel], table_name: str, above: tuple[str, ...] = ()
) -> list[tuple[str, ...]]:
    keys = []
    for name, field in section.model_fields.items():
        keys.append((*above, name))
        for inner in (field.annotation, *get_args(field.annotation)):
            if isinstance(inner, type) and issubclass(inner, BaseModel):
                is_named = get_origin(field.annotation) is dict
                keys += _known_keys(inner, table_name, (*above, name, *[table_name] * is_named))
    return keys
