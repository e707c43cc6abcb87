"""The sections that specs share, and validation with errors that name the fix."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self, get_args, get_origin

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    WithJsonSchema,
    model_validator,
)

from assessment.errors import InputError, refusal, suggestion
from assessment.inputs.spec_files import Draft, Key

# Strict, so that `true` and "5" are refused instead of being read as numbers.
Number = Annotated[float, Field(strict=True, allow_inf_nan=False)]
Amount = Annotated[Number, Field(ge=0)]
Status = Annotated[Amount, Field(le=10)]  # a multiple of B_MSY; more is a percentage by mistake
Count = Annotated[int, Field(strict=True)]
Share = Annotated[Amount, Field(le=1)]
Draws = Annotated[Count, Field(ge=10, le=100_000)]
Acceptance = Annotated[Number, Field(gt=0, lt=1)]
Estimate = Literal["posterior", "mode"]
Flag = Annotated[bool, Field(strict=True)]
Spread = Annotated[Amount, Field(le=3)]  # the sd of a log; more is a percentage by mistake
Bias = Annotated[Number, Field(gt=-1, le=3)]
Correlation = Annotated[Number, Field(gt=-1, lt=1)]
_PATH = {"type": "string"}
# One file, or a table of them. Once read, it is the text that names them.
Files = Annotated[
    str, WithJsonSchema({"anyOf": [_PATH, {"type": "object", "additionalProperties": _PATH}]})
]
Objective = Literal["above_limit", "decline", "above_bmsy"]  # in order of priority
OBJECTIVES: tuple[Objective, ...] = get_args(Objective)


def _with_no_values(given: Any) -> Any:
    """A list of names stands for a table of them, each with an empty list."""
    return dict.fromkeys(map(str, given), ()) if isinstance(given, list) else given


def _text_encoding(name: str) -> str:
    try:
        "".encode(name)
        b"\0\0\0\0".decode(name)
    except (LookupError, ValueError):
        raise ValueError(f"'{name}' is not the name of an encoding, as 'cp1252' is") from None
    return name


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
    power_scaling: Flag = True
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


IndexErrors = Literal["as_fitted", "mean_unbiased"]


class Future(Section):
    """What a scenario changes in the years to come, and not in the operating model's fit."""

    index_sd: dict[str, Spread] = Field(default_factory=dict)
    implementation_sd: Spread | None = None
    implementation_bias: Bias | None = None
    recruitment_sd: Spread | None = None
    recruitment_autocorrelation: Correlation | None = None
    recruitment_from: Count | None = None
    process_sd: Spread | None = None
    process_autocorrelation: Correlation | None = None


class Objectives(Section):
    above_limit: Share = 0.95
    decline: tuple[Share, Share] = (0.05, 0.5)  # tolerated at the limit, and at B_MSY
    above_bmsy: Share = 0.5


class Tuning(Section):
    procedure: str
    grid: dict[str, Any] = Field(default_factory=dict)
    search: dict[str, Any] = Field(default_factory=dict)
    candidates: Annotated[Count, Field(ge=2, le=1000)] = 16
    rounds: Annotated[Count, Field(ge=1, le=10)] = 3
    scenarios: Annotated[tuple[str, ...], Field(min_length=1)] | None = None
    objectives: tuple[Objective, ...] = OBJECTIVES
    max_aav_percent: Amount | None = None


class Mse(Section):
    years: Annotated[Count, Field(ge=2, le=200)] = 36
    short_term: Annotated[Count, Field(ge=2)] | None = None
    replicates: Annotated[Count, Field(ge=2, le=100_000)] = 100
    traces: Annotated[Count, Field(ge=0)] = 3
    assessment: Any = None
    index_sd: dict[str, Spread] = Field(default_factory=dict)
    index_errors: IndexErrors = "as_fitted"
    implementation_sd: Spread = 0
    implementation_bias: Bias = 0
    scenarios: dict[str, dict[str, Any]] = Field(default_factory=dict)
    procedures: dict[str, Any] = Field(default_factory=dict)
    objectives: Objectives = Objectives()
    tuning: Tuning | None = None

    @property
    def short_years(self) -> int:
        return self.short_term or min(10, self.years)

    @model_validator(mode="after")
    def _short_term_is_inside(self) -> Self:
        if self.short_years > self.years:
            raise ValueError(f"short_term ({self.short_term}) is above years ({self.years})")
        return self


class Errors(Section):
    """The column beside a series that holds its errors, under the key that says in what form."""

    cv: str | None = None
    cv_percent: str | None = None
    se: str | None = None
    variance: str | None = None
    log_se: str | None = None
    log_variance: str | None = None
    limits: tuple[str, str] | None = None
    level: Annotated[Number, Field(ge=0.5, lt=1)] | None = None

    @property
    def form(self) -> str:
        return next(iter(self.model_dump(exclude_none=True)))

    @property
    def columns(self) -> tuple[str, ...]:
        return self.limits or (getattr(self, self.form),)

    @model_validator(mode="after")
    def _has_one_form(self) -> Self:
        if len(self.model_dump(exclude_none=True, exclude={"level"})) != 1:
            forms = ", ".join(own for own in type(self).model_fields if own != "level")
            raise ValueError(f"exactly one of {forms} is needed")
        if self.level and not self.limits:
            raise ValueError("level is unused without limits")
        return self


class Rate(Section):
    """The columns of a catch rate. The catch may be a fleet's landings, and by default is all."""

    effort: str
    catch: str | None = None


class Reading(Section):
    """What settles a table that could be read in two ways."""

    sheet: str | None = None
    encoding: Annotated[str, AfterValidator(_text_encoding)] | None = None
    delimiter: Literal[",", ";", "\t", "|", " "] | None = None
    decimal: Literal[".", ","] | None = None
    header_row: Annotated[Count, Field(ge=1, le=100)] | None = None
    first_year: Count | None = None
    last_year: Count | None = None
    skip_rows: tuple[Count, ...] = ()
    use: Annotated[tuple[str, ...], Field(min_length=1)] | None = None
    ignore: tuple[str, ...] = ()
    columns: dict[str, str] = Field(default_factory=dict)
    missing: tuple[Number | str, ...] | None = None
    blank: Number | None = None
    fishing_year: Literal["start", "end"] = "start"
    values: Literal["count", "proportion", "numbers"] | None = None
    fleet: str | None = None
    sex: str | None = None
    errors: dict[str, Errors] = Field(default_factory=dict)
    rates: dict[str, Rate] = Field(default_factory=dict)


class Data(Section):
    drop: tuple[str, ...] = ()


class Spec(Section):
    title: str = "Stock assessment"
    model: str = "production"
    units: str = "landings units"
    sampler: Sampler = Sampler()
    data: Data
    reading: dict[str, Reading] = Field(default_factory=dict)
    sensitivity: Sensitivity | None = None
    retrospective: Retrospective | None = None
    selftest: Selftest | None = None
    mse: Mse | None = None


class StockOptions(Section):
    index_sd_floor: Annotated[Amount, Field(le=2)] | None = None


class StockSpec(Spec):
    options: StockOptions = StockOptions()
    rule: Rule = Rule()
    decision: Decision = Decision()


def validated[T: Section](kind: type[T], tree: Mapping[str, Any], draft: Draft, *above: str) -> T:
    """`above` is the key at which `tree` stands, if it is only a part of the spec."""
    try:
        return kind.model_validate(tree)
    except ValidationError as error:
        # A mistyped key also makes the right one go missing, so it is reported first.
        problem = min(error.errors(), key=lambda found: found["type"] != "extra_forbidden")
        raise _explained(problem, kind, draft, above) from None


# pydantic names each branch of a union in the place of an error.
_UNION_BRANCHES = ("constrained-", "dict[")


def _explained(
    problem: Mapping[str, Any], kind: type[Section], draft: Draft, above: Key
) -> InputError:
    key = tuple(part for part in problem["loc"] if isinstance(part, str))
    key = tuple(part for part in key if not part.startswith(_UNION_BRANCHES))
    place = draft.place(*above, *key)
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


def _nearest_key(kind: type[Section], key: tuple[str, ...]) -> str:
    name = key[1] if len(key) > 2 else "NAME"  # in a section of named tables, such as [fleets]
    known = _known_keys(kind, name)
    known += [("extends",), ("without",), ("priors", "from")] * issubclass(kind, Spec)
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
