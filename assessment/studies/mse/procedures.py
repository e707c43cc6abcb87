"""Management procedures as a spec writes them, checked against every scenario."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal, Self, cast

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from assessment.errors import refusal, suggestion
from assessment.inference.saving import content_of, stored_spec
from assessment.inputs.names import clean_name
from assessment.inputs.records import AnyTable
from assessment.inputs.spec import Amount, Count, Flag, Mse, Rule, Section, Share, validated
from assessment.inputs.spec_files import read_draft
from assessment.models.base import Model
from assessment.models.catch_at_age.model import CatchAtAge
from assessment.models.loading import from_draft
from assessment.models.production.model import Production
from assessment.models.stock import StockModel
from assessment.studies.cases import variant
from assessment.studies.mse.scenarios import Scenario, refuse_irregular_data

ASSESSED = "assessment"
_KINDS = ("perfect_information", "constant_catch", "index_rule", "function")
_CHANGES = ("priors", "options", "data", "rule", "without")
_SAME_SCALE = 0.2  # the most that an index's mean log may differ between two specs


class Regulation(Section):
    kind: Literal["release", "avoid", "retain"]
    from_year: Count | None = None


class IndexRule(Section):
    """The quota is `catch` with the index's recent mean at `target`, and 0 at `limit`."""

    index: str
    target: Amount
    catch: Amount
    limit: Amount = 0
    years: Annotated[Count, Field(ge=1)] = 3

    @model_validator(mode="after")
    def _rises(self) -> Self:
        if self.limit >= self.target:
            raise ValueError(f"limit ({self.limit:g}) is not below target ({self.target:g})")
        return self


class Controls(Section):
    """A procedure's own keys. Any other key is a change to the assessment."""

    perfect_information: Flag = False
    constant_catch: Amount | None = None
    index_rule: IndexRule | None = None
    function: Callable[..., Any] | None = None
    surveys: tuple[str, ...] | None = None
    regulation: Regulation = Regulation(kind="release")
    quota_floor: Amount = 0
    max_change: Share | None = None
    interval: Annotated[Count, Field(ge=1)] = 1
    on_failure: Literal["last_quota", "close"] = "last_quota"

    @property
    def kinds(self) -> list[str]:
        given = {name: getattr(self, name) for name in _KINDS}
        return [name for name, own in given.items() if own is not None and own is not False]


@dataclass(frozen=True, eq=False)
class Procedure:
    """All that a worker needs. `spec` and `tables` are the assessment's, if there is one."""

    controls: Controls
    surveys: tuple[str, ...]
    rule: Rule
    spec: Mapping[str, Any] | None
    tables: Mapping[str, AnyTable]
    identity: tuple[Any, ...]

    @property
    def kind(self) -> str:
        return next(iter(self.controls.kinds), ASSESSED)


@dataclass(frozen=True, eq=False)
class Workshop:
    """Makes procedures for one study."""

    model: StockModel
    settings: Mse
    scenarios: Mapping[str, Scenario]
    assessment: Production | None

    @classmethod
    def of(cls, model: StockModel, settings: Mse, scenarios: Mapping[str, Scenario]) -> Self:
        given, place = settings.assessment, model.draft.place("mse", "assessment")
        if isinstance(given, Path):
            given = from_draft(read_draft(given, named_by=place), given.parent)
        elif given is None and isinstance(model, Production):
            given = model
        elif given is not None and not isinstance(given, Model):
            raise refusal(place, f"{given!r} is not a path", "Name a production spec, in quotes")
        if given is not None and not isinstance(given, Production):
            cause = f"this is a {given.spec.model} model, and the loop fits a production model"
            raise refusal(place, cause, "Name a production spec")
        return cls(model, settings, scenarios, given)

    def made(self, name: str, written: Any, *key: str) -> tuple[Procedure, Production | None]:
        """The procedure that is written at `key`, and its assessment."""
        draft = self.model.draft
        written = {"function": written} if callable(written) else written
        if not isinstance(written, Mapping):
            fix = "Write a table, such as { constant_catch = 2000 }; in Python, a function will do"
            raise refusal(draft.place(*key), f"{written!r} is not a procedure", fix)
        known = [*Controls.model_fields, *_CHANGES]
        for unknown in (own for own in written if own not in known):
            raise refusal(
                draft.place(*key, unknown), "this key is unknown", suggestion(unknown, known)
            )
        changes = {part: written[part] for part in written if part in _CHANGES}
        own = {part: written[part] for part in written if part not in _CHANGES}
        controls = validated(Controls, own, draft, *key)
        self._refuse_unused(controls, changes, key)
        changed = cast(
            StockModel,
            variant(self.assessment or self.model, changes, draft.origin(*key), "procedure", name),
        )
        assessment = None if controls.kinds else cast(Production, changed)
        refuse_irregular_data(changed)
        surveys = self._surveys(controls, changed, key)
        self._check_regulation(controls.regulation, key)
        if assessment:
            self._check_assessment(assessment, surveys, key)
        rule = changed.spec.rule
        identity = (
            controls.model_dump(exclude={"function", "surveys"}, exclude_defaults=True),
            sorted(surveys),
            (rule.lower, rule.upper),
            assessment and content_of(assessment),
        )
        spec, tables = (stored_spec(changed), dict(changed.tables)) if assessment else (None, {})
        return Procedure(controls, surveys, rule, spec, tables, identity), assessment

    def _refuse_unused(self, controls: Controls, changes: Mapping, key: tuple[str, ...]) -> None:
        place, kinds = self.model.draft.place, controls.kinds
        if len(kinds) > 1:
            raise refusal(place(*key), f"both {' and '.join(kinds)} set the quota", "Keep one")
        if not kinds and self.assessment is None:
            cause = "this procedure fits an assessment, and the study names none"
            raise refusal(place(*key), cause, "Set mse.assessment to a production spec")
        unused = set(changes) if kinds else set()
        if controls.perfect_information:
            unused -= {"rule"}
        if controls.perfect_information or controls.constant_catch is not None:
            unused |= controls.model_fields_set & {"surveys", "on_failure"}
        for name in sorted(unused):
            raise refusal(place(*key, name), f"this key is unused with {kinds[0]}", "Remove it")

    def _surveys(
        self, controls: Controls, seen: StockModel, key: tuple[str, ...]
    ) -> tuple[str, ...]:
        if controls.perfect_information or controls.constant_catch is not None:
            return ()
        data, rule, at = seen.data, controls.index_rule, "surveys"
        latest = data.indices[data.observed[0].max()]
        usual = seen.spec.rule.surveys or np.array(data.index_names)[~np.isnan(latest)].tolist()
        if rule and controls.surveys is None:
            usual, at = [rule.index], "index_rule"
        given = usual if controls.surveys is None else controls.surveys
        surveys = tuple(dict.fromkeys(map(clean_name, given)))
        owners = {f"the scenario '{name}'": own.model for name, own in self.scenarios.items()}
        for owner, model in (owners | ({} if controls.kinds else {"the assessment": seen})).items():
            for name in (own for own in surveys if own not in model.data.index_names):
                fix = suggestion(name, model.data.index_names)
                raise refusal(
                    self.model.draft.place(*key, at), f"'{name}' is not an index of {owner}", fix
                )
        if rule and clean_name(rule.index) not in surveys:
            place = self.model.draft.place(*key, "index_rule", "index")
            raise refusal(place, f"'{rule.index}' is not among the surveys that go on", "Add it")
        return surveys

    def _check_regulation(self, regulation: Regulation, key: tuple[str, ...]) -> None:
        place, first = self.model.draft.place(*key, "regulation"), self.model.advice_year
        has_limit = any(
            isinstance(own.model, CatchAtAge) and own.model.layout.legal_limits[-1]
            for own in self.scenarios.values()
        )
        if regulation.kind != "release" and not has_limit:
            cause = f"'{regulation.kind}' acts on size limits, and the operating model has none"
            raise refusal(place, cause, "Remove it, or give a fleet of an age model a size_limit")
        last = first + self.settings.years - 1
        if regulation.from_year is not None and not first <= regulation.from_year <= last:
            cause = f"{regulation.from_year} is outside the simulated years, {first} to {last}"
            raise refusal(f"{place}.from_year", cause, "Name one of them")

    def _check_assessment(
        self, own: Production, surveys: tuple[str, ...], key: tuple[str, ...]
    ) -> None:
        """Simulated data continue the assessment's own, so they must be on the same footing."""
        model, place = self.model, self.model.draft.place(*key)
        if (own.advice_year, own.spec.units) != (model.advice_year, model.spec.units):
            cause = (
                f"the assessment's landings end in {own.advice_year - 1} and are in "
                f"{own.spec.units}, and the operating model's in {model.advice_year - 1} and "
                f"{model.spec.units}"
            )
            raise refusal(place, cause, "Give both the same last year and units")
        for name, scenario in self.scenarios.items():
            for survey in surveys:
                ours, theirs = (
                    pd.Series(
                        each.data.indices[:, each.data.index_names.index(survey)], each.data.years
                    )
                    for each in (own, scenario.model)
                )
                gaps = np.log(ours / theirs).dropna()
                if not len(gaps) or abs(gaps.mean()) > _SAME_SCALE:
                    cause = (
                        f"the assessment's '{survey}' is not on the scale of the scenario "
                        f"'{name}', which simulates its next values"
                    )
                    raise refusal(place, cause, "Give both the same series")
