import ast

from stocks import ROOT

import assessment

# A module may import from its own layer and from those after it.
LAYERS = [
    {"__init__", "__main__", "cli"},
    {"process"},
    {"workflow", "revision", "pruning", "workspace", "comparing", "importing"},
    {"report"},
    {"studies"},
    {"advice"},
    {"inference"},
    {"models"},
    {"dynamics"},
    {"inputs"},
    {
        "arrays",
        "caching",
        "errors",
        "folders",
        "installed",
        "interrupts",
        "limits",
        "memory",
        "numba_cache",
        "progress",
        "storage",
    },
]
DEPTH = {name: depth for depth, layer in enumerate(LAYERS) for name in layer}


def imported_parts(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import | ast.ImportFrom):
            assert not getattr(node, "level", 0), f"{path} has a relative import"
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            for alias in node.names:
                package, _, inner = f"{prefix}{alias.name}".partition(".")
                if package == "assessment":
                    yield inner.partition(".")[0]


def test_imports_go_down_the_layers():
    package = ROOT / "assessment"
    upward = [
        (str(path), part)
        for path in package.rglob("*.py")
        for part in imported_parts(path)
        if DEPTH[part] < DEPTH[path.relative_to(package).parts[0].removesuffix(".py")]
    ]
    assert upward == []


def test_every_public_name_exists_and_is_in_the_manual():
    manual = (ROOT / "docs" / "python.md").read_text()
    for name in assessment.__all__:
        assert getattr(assessment, name).__doc__
        assert f"`{name}" in manual
