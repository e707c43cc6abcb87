"""The defaults that a model takes, so that a saved fit outlives a change to them.

A model asks its draft's `Defaults` for each prior or option that the spec leaves open, while it is
being created. A saved fit holds the answers, and gives the same ones when it is opened.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

# What format 1 of fit.nc implies, for each default that has changed since. See docs/upgrading.md.
FORMAT_1_DEFAULTS: Mapping[str, Any] = {
    "priors.initial_depletion": 1,
    "options.advice_year_error": False,
    "options.zeros": "leave_out",
    "options.future_bias_correction": False,
    "options.discards": "share",
    "options.empty_levels": "prior",
}


@dataclass
class Defaults:
    """One model's defaults, by keys such as `options.zeros` and `priors.index_sd[survey]`.

    `saved` has those of a saved fit, `taken` those in use, and `kept` those in use that a new spec
    would no longer get.
    """

    saved: Mapping[str, Any] = field(default_factory=dict)
    taken: dict[str, Any] = field(default_factory=dict)
    kept: dict[str, Any] = field(default_factory=dict)

    def take(self, key: str, current: Any) -> Any:
        """The saved fit's default for `key` if there is one, and otherwise `current`."""
        self.taken[key] = value = self.saved.get(key, current)
        if value != current:
            self.kept[key] = value
        return value

    def option(self, name: str, written: Any, current: Any) -> Any:
        """`options.NAME` as the spec wrote it, or else its default."""
        return self.take(f"options.{name}", current) if written is None else written

    def release_unchanged(self) -> None:
        """Let a peel or a case work out its own defaults, wherever the rule is still the same."""
        self.saved = dict(self.kept)

    @property
    def unlike_format_1(self) -> dict[str, Any]:
        """What the same spec did not mean in format 1, whose checkpoints must then not be used."""
        return {
            key: value
            for key, value in self.taken.items()
            if (value != FORMAT_1_DEFAULTS[key] if key in FORMAT_1_DEFAULTS else key in self.kept)
        }
