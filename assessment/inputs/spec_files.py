"""Assembling one spec from its layers: `extends`, the file, `--set` and a prior set."""

import os
import re
import tomllib
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import reduce
from operator import getitem
from pathlib import Path
from typing import Any

from assessment.errors import refusal, suggestion
from assessment.inputs.defaults import Defaults
from assessment.inputs.text import decoded, read_bytes
from assessment.limits import require_within

type Key = tuple[str, ...]
type Tree = dict[str, Any]

STUDY_SECTIONS = ("sensitivity", "retrospective", "selftest", "mse")
POSTERIOR = "posterior"  # the dist of a prior that names a saved fit
_DATA_SETTINGS = ("drop",)  # every other key of [data] names a table
_NAMED_LAYERS: tuple[tuple[Key, str], ...] = (
    (("sensitivity",), "case"),
    (("mse",), "scenario"),
    (("mse",), "procedure"),
)
_GRIDS: tuple[Key, ...] = (("sensitivity",), ("mse", "tuning"))
_QUOTED_PATH = re.compile(
    r"""(?i)(["'])[^"'\n]*\.(csv|tsv|txt|dat|prn|xls|xlsx|xlsm|ods|toml|nc)\1"""
)
_BACKSLASH = re.compile(r"\\\\|\\(?!u[0-9a-fA-F]{4}|U[0-9a-fA-F]{8})")
_BARE_WORD = re.compile(r"[^\s\"'\[\]{},=][^\"'\[\]{},=\n]*")


@dataclass(frozen=True)
class Draft:
    """A spec before validation, with the file that each key came from.

    `saved_priors` are those of a saved fit, which lie below a prior set as an older set would.
    """

    name: str
    tree: Tree = field(default_factory=dict)
    origins: Mapping[Key, str] = field(default_factory=dict)
    removed: Mapping[Key, str] = field(default_factory=dict)
    saved_priors: Tree = field(default_factory=dict)
    unfinished: "Draft | None" = None
    defaults: Defaults = field(default_factory=Defaults)

    def before_prior_set(self) -> "Draft":
        return self.unfinished or self

    def with_tables(self, tables: Mapping[str, Any]) -> "Draft":
        return replace(self, tree=self.tree | {"data": self.tree["data"] | dict(tables)})

    def origin(self, *key: str) -> str:
        for length in range(len(key), 0, -1):
            if key[:length] in self.origins:
                return self.origins[key[:length]]
        return self.name

    def place(self, *key: str) -> str:
        return f"{self.origin(*key)}, key {'.'.join(key)}"

    def under(self, layer: Mapping[str, Any], origin: str, folder: Path = Path()) -> "Draft":
        """This draft with `layer` on top. The layer's paths are relative to `folder`."""
        top = _with_paths(_copy(layer), folder)
        if "extends" in top:
            raise refusal(f"{origin}, key extends", "only a file can extend", "Move it to the spec")
        removals = _removals(top.pop("without", []), f"{origin}, key without")
        below = _copy(self.tree)
        # A key that is not here yet may come from the prior set, which is loaded last.
        removed = dict.fromkeys(removals, "") | {
            key: f"{origin}, key without" for key in removals if not _remove(below, key)
        }
        origins = {**self.origins, **dict.fromkeys(_keys(top), origin)}
        return replace(
            self,
            tree=merged(below, top),
            origins=origins,
            removed={**self.removed, **removed},
            unfinished=None,
        )

    def with_prior_set(self) -> "Draft":
        """The finished draft: the set named by `priors.from`, under the lines beside it."""
        tree, prior_set = _copy(self.tree), Draft(self.name, _copy(self.saved_priors))
        if isinstance(tree.get("priors"), dict) and "from" in tree["priors"]:
            path, place = tree["priors"].pop("from"), self.place("priors", "from")
            if not isinstance(path, Path):
                raise refusal(place, f"{path!r} is not a path", "Name a TOML file, in quotes")
            prior_set = prior_set.under({"priors": _read_toml(path, place)}, str(path), path.parent)
        for key, unmatched_at in self.removed.items():
            if not _remove(prior_set.tree, key) and unmatched_at:
                name = ".".join(key)
                known = [".".join(other) for other in self.origins if len(other) == len(key)]
                raise refusal(unmatched_at, f"{name} is not inherited", suggestion(name, known))
        defaults = Defaults(self.defaults.saved)  # each model has a record of its own
        return Draft(
            self.name,
            merged(prior_set.tree, tree),
            {**prior_set.origins, **self.origins},
            unfinished=replace(self, defaults=defaults),
            defaults=defaults,
        )


def read_draft(
    path: Path, extended_by: tuple[Path, ...] = (), named_by: str | None = None
) -> Draft:
    named_by = f"{extended_by[-1]}, key extends" if extended_by else named_by
    layer = _read_toml(path, named_by)
    if path.resolve() in [child.resolve() for child in extended_by]:
        chain = " -> ".join(map(str, (*extended_by, path)))
        raise refusal(named_by, f"the specs extend each other in a cycle ({chain})", "Break it")
    require_within("specs that extend each other", len(extended_by) + 1, named_by, "Join some")
    base = Draft(str(path))
    if "extends" in layer:
        parent = layer.pop("extends")
        if not isinstance(parent, str):
            raise refusal(f"{path}, key extends", f"{parent!r} is not a path", "Name one TOML file")
        inherited = read_draft(_joined(path.parent, parent), (*extended_by, path))
        base = Draft(str(path), inherited.tree, inherited.origins, inherited.removed)
    return base.under(layer, str(path), path.parent)


def parse_settings(settings: Iterable[str]) -> Tree:
    """`KEY=VALUE` arguments as dotted keys and values. A bare word is taken as text."""
    changes: Tree = {}
    for setting in settings:
        key, equals, text = setting.partition("=")
        try:
            (value,) = tomllib.loads(f"value = {text}").values()
        except ValueError:
            value = text.strip()
            if not (equals and _BARE_WORD.fullmatch(value)):
                raise refusal(
                    f"--set {setting}",
                    "this is not KEY=VALUE with a TOML value",
                    "Write, say, --set priors.u_msy.sd=0.02 or --set 'data.drop=[\"trap\"]'",
                ) from None
        changes.pop(key.strip(), None)  # a repeated key takes its last place in the order
        changes[key.strip()] = value
    return changes


def nested(changes: Mapping[str, Any], origin: str = "--set") -> Tree:
    """Dotted keys as one layer."""
    layer: Tree = {}
    for dotted, value in changes.items():
        *parents, last = _split(dotted, origin)
        table = layer
        for name in parents:
            table = table.setdefault(name, {})
            if not isinstance(table, dict):
                raise refusal(
                    f"{origin} {dotted}", f"{name} is also set as a whole", "Keep one of the two"
                )
        table.update(merged(table, {last: _copy(value)}))
    return layer


def grid_axes(grid: Mapping[str, Any], above: str = "") -> Tree:
    """Each list of a grid under its dotted key, whether or not the key was written in quotes."""
    axes: Tree = {}
    for key, own in grid.items():
        axes |= grid_axes(own, f"{above}{key}.") if isinstance(own, dict) else {above + key: own}
    return axes


def _read_toml(path: Path, named_by: str | None) -> Tree:
    text, _ = decoded(read_bytes(path, named_by, "bytes in a spec"), path)
    # A Windows path is not valid in double quotes, or worse, "data\new.csv" is.
    text = _QUOTED_PATH.sub(lambda found: _BACKSLASH.sub("/", found[0]), text)
    try:
        return tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise refusal(
            path,
            f"this is not valid TOML ({error})",
            "Correct that line; text needs straight quotes",
        ) from error


def _split(dotted: str, place: str) -> Key:
    try:
        return max(_keys(tomllib.loads(f"{dotted} = 0")), key=len)
    except ValueError:
        fix = "Write a dotted key such as priors.u_msy.sd, with double quotes around unusual names"
        raise refusal(place, f"'{dotted}' is not a key", fix) from None


def _removals(keys: Any, place: str) -> list[Key]:
    if not isinstance(keys, list) or not all(isinstance(key, str) for key in keys):
        raise refusal(place, "this is not a list of keys", 'Write, say, ["priors.total_sd"]')
    return [_split(key, place) for key in keys]


def _remove(tree: Any, key: Key) -> bool:
    return _table_at(tree, key[:-1]).pop(key[-1], None) is not None


def merged(below: Tree, top: Tree) -> Tree:
    result = dict(below)
    for key, value in top.items():
        merges = (
            isinstance(value, dict) and isinstance(below.get(key), dict) and "dist" not in value
        )
        result[key] = merged(below[key], value) if merges else value
    return result


def _keys(tree: Tree, above: Key = ()) -> Iterator[Key]:
    for name, value in tree.items():
        yield (*above, name)
        if isinstance(value, dict):
            yield from _keys(value, (*above, name))


def _copy(value: Any) -> Any:
    """A copy in plain Python types, which later changes to the original cannot reach."""
    if isinstance(value, Mapping):
        return {str(key): _copy(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [_copy(item) for item in value]
    return value.tolist() if hasattr(value, "tolist") else value


def _with_paths(layer: Tree, folder: Path) -> Tree:
    data, priors = layer.get("data"), layer.get("priors")
    entries = [(data, key) for key in data] if isinstance(data, dict) else []
    entries += [(own, name) for own in _tables_in(data) if own is not data for name in own]
    entries += [(priors, "from")] if isinstance(priors, dict) else []
    entries.append((_table_at(layer, ("mse",)), "assessment"))
    tables = (
        own
        for name in layer
        if name not in ("data", *STUDY_SECTIONS)
        for own in _tables_in(layer[name])
    )
    entries += [(prior, "fit") for prior in tables]
    for table, key in entries:
        if key not in _DATA_SETTINGS and isinstance(table.get(key), str | Path):
            table[key] = _joined(folder, table[key])
    for parents, name in _NAMED_LAYERS:
        _layers_with_paths(_table_at(layer, parents), name, folder)
    for parents in _GRIDS:
        _grid_with_paths(_table_at(layer, parents), folder)
    return layer


def _table_at(tree: Any, key: Key) -> Tree:
    """An empty one if it is missing, or is no table; validation says so later."""
    for name in key:
        tree = tree.get(name) if isinstance(tree, dict) else None
    return tree if isinstance(tree, dict) else {}


def _layers_with_paths(section: Tree, kind: str, folder: Path) -> None:
    """Cases are layers too. A key in quotes, such as "priors.from", is dotted like any other."""
    layers = _table_at(section, (f"{kind}s",))
    for name, layer in layers.items():
        if isinstance(layer, dict):
            layers[name] = _with_paths(nested(layer, f"{kind} '{name}', key"), folder)


def _grid_with_paths(section: Tree, folder: Path) -> None:
    if isinstance(section.get("grid"), dict):
        section["grid"] = axes = grid_axes(section["grid"])
        for key, values in axes.items():
            for at, value in enumerate(values if isinstance(values, list) else ()):
                layer = _with_paths(nested({key: value}, "the grid, key"), folder)
                values[at] = reduce(getitem, _split(key, "the grid"), layer)


def _tables_in(value: Any) -> Iterator[Tree]:
    if isinstance(value, dict):
        yield value
    if isinstance(value, dict | list):
        for inner in value.values() if isinstance(value, dict) else value:
            yield from _tables_in(inner)


def _joined(folder: Path, path: str | Path) -> Path:
    """`folder / path`, shortened unless a symbolic link would change its meaning."""
    joined = folder / path
    short = Path(os.path.normpath(joined))
    return short if "\0" in str(path) or short.resolve() == joined.resolve() else joined
