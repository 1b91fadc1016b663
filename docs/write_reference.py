"""Writes keys.md, api.md and scenario.schema.json from the source: `make reference`."""

import ast
import importlib
import inspect
import json
import re
import textwrap
from collections.abc import Iterator
from pathlib import Path

import drake_lift as dl
from drake_lift._model.checked import Checked
from drake_lift._scenario.schema import Schema, scenario_schema

_NOTE = "`make reference` writes this page from the source."
_ALIASES = {  # The places whose keys are listed elsewhere.
    *("vehicle_defaults", "sensing.payload", "sensing.vehicles", "mocap.vehicles"),
    *("trajectory.start", "trajectory.goal", "trajectory.via"),
}
_GROUPS = {
    "Scenarios": (
        *("_scenario.files", "_scenario.scenario", "_diagram.rig"),
        *("_model.team", "_model.autopilot", "_model.gains"),
    ),
    "Flying": ("_studies.flight", "_studies.log", "_studies.recorded", "_studies.sweep"),
    "Planning": ("_studies.planning",),
    "Learning": ("_studies.learning",),
    "Analysis": ("_studies.analysis", "_design", "_studies.identify"),
    "Pictures": ("_studies.views",),
    "Building diagrams": (
        *("_scenario.builds", "_hardware.team", "_diagram.wiring"),
        *("_laws", "_model.algebra"),
    ),
    "Systems": ("_diagram.boxes",),
    "Signals": ("_model.signals", "_diagram.supervision"),
    "Over LCM": (
        *("_hardware.fly", "_hardware.transport", "_hardware.simulated_vehicles"),
        *("_hardware.gateway", "_hardware.simulated_autopilots", "_hardware.ros2"),
    ),
    "Errors": ("_model.errors",),
}
_INNER_NOTE = (
    "You meet these in a diagram or in a result. Their names are private, and may change."
    " To replace such a box, give your own the same outputs."
)
_INNER = {
    "_diagram.boxes.loads": ("ConstantLoads",),
    "_model.signals": ("Stages", "Overruling"),
    "_studies.analysis.certify": ("Condition",),
    "_studies.flight.tune": ("Trial",),
    "_studies.identify.identify": ("Finding",),
}


def _records(schema: Schema) -> list[Schema]:
    """Those that a key may hold, by itself or in a list."""
    within = schema.get("anyOf") or ([schema["items"]] if "items" in schema else [])
    return [schema] if "properties" in schema else [x for one in within for x in _records(one)]


def _row(key: str, schema: Schema, *, required: bool) -> str:
    words = [word for one in schema.get("anyOf", [schema]) for word in one.get("enum", ())]
    default = json.dumps(schema["default"]).strip('"') if "default" in schema else ""
    default = re.sub(r"\.0\b", "", default).replace('"', "")
    default = "Required" if required else f"`{default}`" if default else ""
    choices = f" Words: {', '.join(f'`{word}`' for word in words)}." if words else ""
    return f"| `{key}` | {default} | {schema['description']}{choices} |"


def _section(title: str, record: Schema, known: Schema) -> Iterator[str]:
    """`known` has keys that have been listed already."""
    own = {name: key for name, key in record["properties"].items() if key != known.get(name)}
    yield from (f"## {title}", "", "| Key | Default | Meaning |", "|---|---|---|")
    yield from (_row(name, key, required=name in record["required"]) for name, key in own.items())
    yield ""
    prefix = title.split("`")[1] + "." if "`" in title else ""
    for name, key in own.items():
        records, path = _records(key), prefix + name
        if path in _ALIASES or not records:
            continue
        is_list = any("items" in one for one in key.get("anyOf", [key]))
        if len(records) == 1:
            yield from _section(f"`{path}[]`" if is_list else f"`{path}`", records[0], {})
            continue
        by_type = {one["title"]: one for one in records}
        first = records[0]["properties"]
        shared = {k: v for k, v in first.items() if k in by_type["hover"]["properties"]}
        shared["type"] = shared["type"] | {"enum": list(by_type)}
        yield from _section(f"`{path}`", {"properties": shared, "required": ["type"]}, {})
        for kind in ("sinusoid", "hover", "file", "waypoints", "planned"):
            one = by_type[kind]
            listed = by_type["file"]["properties"] if kind == "waypoints" else shared
            also = ", beside those of a file" if kind == "waypoints" else ""
            listed = listed | {"type": one["properties"]["type"]}
            yield from _section(f"`{path}` of type {kind}{also}", one, listed)


def keys_page() -> str:
    lines = [
        "# Every key of a scenario",
        "",
        f"[Scenarios](scenarios.md) explains how they work together. {_NOTE}",
        "Vectors are lists of x, y and z. A vehicle needs `mass`, `inertia` and `link_length`.",
        "",
    ]
    return "\n".join([*lines, *_section("At the top", scenario_schema(), {})])


def _definition(thing: object) -> ast.AST:
    return ast.parse(textwrap.dedent(inspect.getsource(thing))).body[0]  # type: ignore[arg-type]


def _signature(name: str, function: ast.FunctionDef) -> str:
    function.args.args = [x for x in function.args.args if x.arg not in ("self", "cls")]
    function.args.posonlyargs = []
    result = f" -> {ast.unparse(function.returns)}" if function.returns else ""
    return f"{name}({ast.unparse(function.args)}){result.replace(' -> None', '')}"


def _members(kind: type) -> Iterator[str]:
    """Its own public fields and methods, and those that it inherits from this package."""
    is_keys = issubclass(kind, Checked)  # keys.md has those fields.
    bases = (
        b
        for b in kind.__mro__
        if b.__module__.startswith("drake_lift") and b.__name__.isidentifier()
    )
    seen = set()
    for base in bases:
        if base.__name__.startswith(("Keys", "LawSystem")):
            continue
        for node in _definition(base).body:  # type: ignore[attr-defined]
            match node:
                case ast.AnnAssign(ast.Name(name)) if not is_keys:
                    text = f"{name}: {ast.unparse(node.annotation)}"
                case ast.Assign([ast.Name(name)]):
                    text = name
                case ast.Assign([ast.Tuple([ast.Name(name), *_]) as names]):
                    text = ast.unparse(names).strip("()")
                case ast.FunctionDef(name):
                    is_value = any("property" in ast.unparse(x) for x in node.decorator_list)
                    text = name if is_value else _signature(name, node)
                    about = " ".join((ast.get_docstring(node) or "").split("\n\n")[0].split())
                    text = f"{text}  # {about}" if about else text
                case _:
                    continue
            if not name.startswith(("_", "model_")) and name not in seen:
                seen.add(name)
                yield text


def _entry(name: str, thing: object) -> Iterator[str]:
    node = _definition(thing)
    if isinstance(node, ast.FunctionDef):
        head, members = _signature(name, node), []
    else:
        own = (x for x in ast.walk(node) if isinstance(x, ast.FunctionDef) and x.name == "__init__")
        head = _signature(name, first) if (first := next(own, None)) else name
        head, members = f"class {head}", list(_members(thing))  # type: ignore[arg-type]
    head = textwrap.fill(head, 100, subsequent_indent="    ", break_long_words=False)
    body = "\n\n".join(filter(None, [inspect.getdoc(thing), "\n".join(members)]))
    yield from (f"### `{name}`", "", "```text", head, "", textwrap.indent(body, "    "), "```", "")


def api_page() -> str:
    lines = ["# The Python API", "", f"All of these are in `drake_lift`. {_NOTE}"]
    lines += [
        "[Python](python.md) shows them in use, and [keys](keys.md) has the records' fields.",
        "",
    ]
    things = {name: getattr(dl, name) for name in dl.__all__ if name != "algebra"}
    for title, modules in _GROUPS.items():
        homes = tuple(f"drake_lift.{module}" for module in modules)
        lines += [f"## {title}", ""]
        for name in [k for k, thing in things.items() if thing.__module__.startswith(homes)]:
            lines += _entry(name, things.pop(name))
    assert not things, f"give these a group: {list(things)}"
    lines += ["## Boxes and records that cannot be imported", "", _INNER_NOTE, ""]
    for module, names in _INNER.items():
        for name in names:
            lines += _entry(name, getattr(importlib.import_module(f"drake_lift.{module}"), name))
    lines += ["## `drake_lift.algebra`", "", "```text"]
    for name in dl.algebra.__all__:
        thing = getattr(dl.algebra, name)
        about = " ".join((inspect.getdoc(thing) or "").split()) if inspect.isfunction(thing) else ""
        head = _signature(name, _definition(thing)) if inspect.isfunction(thing) else name
        lines.append(f"{head}  # {about}" if about else head)
    return "\n".join([*lines, "```", ""])


def pages() -> dict[str, str]:
    schema = json.dumps(scenario_schema(), indent=1, ensure_ascii=False) + "\n"
    return {"keys.md": keys_page(), "api.md": api_page(), "scenario.schema.json": schema}


if __name__ == "__main__":
    for name, text in pages().items():
        Path(__file__).with_name(name).write_text(text, "utf-8")
