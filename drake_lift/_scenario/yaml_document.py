"""YAML as plain data, with the line of every key, and with limits on what a file may ask for."""

import io
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from ruamel.yaml import YAML, CommentedMap, CommentedSeq, YAMLError, events
from ruamel.yaml.scalarstring import DoubleQuotedScalarString

from drake_lift._model.checked import Key, key_text
from drake_lift._model.errors import InputError

# Far beyond any real scenario. They keep a small file from using up the stack or the memory.
MAX_DEPTH = 20
MAX_ALIASES = 1000
MAX_VALUES = 200_000  # With every alias written out.

_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}
_INTEGER = re.compile(r"[-+]?[0-9]{1,30}")
_FLOAT = re.compile(r"[-+]?(([0-9]+\.?[0-9]*|\.[0-9]+)(e[-+]?[0-9]+)?|\.inf|\.nan)", re.IGNORECASE)


@dataclass(frozen=True)
class Document:
    data: Any
    lines: dict[Key, int]  # By key, in lower case.

    def has(self, key: Key) -> bool:
        return _folded(key) in self.lines

    def line_of(self, key: Key) -> int | None:
        """The line of a key, or of the nearest key that contains it."""
        folded = _folded(key)
        prefixes = (folded[:length] for length in range(len(key), -1, -1))
        return next((self.lines[prefix] for prefix in prefixes if prefix in self.lines), None)


def _folded(key: Key) -> Key:
    return tuple(part.lower() if isinstance(part, str) else part for part in key)


def _scalar(event: events.ScalarEvent) -> Any:
    text = event.value
    if event.style:
        return text
    if _INTEGER.fullmatch(text):
        return int(text)
    if _FLOAT.fullmatch(text):
        return float(text.replace(".", "") if text[-1].isalpha() else text)
    return _WORDS.get(text.lower(), text)


class _Composer:
    """Builds data from the parser's events, so that it can refuse a file before expanding it."""

    def __init__(self, source: str, stream: Iterator[Any]) -> None:
        self._source, self._stream = source, stream
        self._anchors: dict[str, tuple[Any, int]] = {}
        self._aliases = self._values = 0
        self.lines: dict[Key, int] = {}

    def refuse(self, event: Any, key: Key, cause: str) -> InputError:
        place = f"{key_text(key[:4])}: " if key else ""
        return InputError(f"{self._source}:{event.start_mark.line + 1}: {place}{cause}")

    def value(self, event: Any, key: Key) -> Any:
        self.lines.setdefault(_folded(key), event.start_mark.line + 1)
        before = self._values
        self._values += 1
        if len(key) > MAX_DEPTH:
            raise self.refuse(event, key, f"is nested deeper than the limit of {MAX_DEPTH}")
        if isinstance(event, events.AliasEvent):
            return self._alias(event, key)
        if event.tag is not None:
            raise self.refuse(event, key, f"has the tag {event.tag}, but tags are not supported")
        if isinstance(event, events.ScalarEvent):
            value = _scalar(event)
        elif isinstance(event, events.SequenceStartEvent):
            value = [self.value(item, (*key, i)) for i, item in enumerate(self._until_end())]
        else:
            value = self._mapping(key)
        if event.anchor:
            self._anchors[event.anchor] = value, self._values - before
        return value

    def _until_end(self) -> Iterator[Any]:
        while not isinstance(event := next(self._stream), events.CollectionEndEvent):
            yield event

    def _alias(self, event: Any, key: Key) -> Any:
        if event.anchor not in self._anchors:
            raise self.refuse(event, key, f"the alias *{event.anchor} has no anchor before it")
        value, size = self._anchors[event.anchor]
        self._aliases, self._values = self._aliases + 1, self._values + size
        if self._aliases > MAX_ALIASES or self._values > MAX_VALUES:
            limits = f"{MAX_ALIASES} aliases and {MAX_VALUES} values"
            raise self.refuse(event, key, f"aliases expand beyond the limit of {limits}")
        return value

    def _mapping(self, key: Key) -> dict[str, Any]:
        own: dict[str, Any] = {}
        for event in self._until_end():
            if not isinstance(event, events.ScalarEvent):
                raise self.refuse(event, key, "a key must be a word")
            inner = (*key, event.value)
            if (first := self.lines.get(_folded(inner))) is not None:
                raise self.refuse(event, inner, f"duplicate key, first given on line {first}")
            self.lines[_folded(inner)] = event.start_mark.line + 1
            own[event.value] = self.value(next(self._stream), inner)
            merged = own.get("<<", {})
            if not all(isinstance(x, dict) for x in _as_list(merged)):
                raise self.refuse(event, inner, "must name a mapping to merge")
        for merged in _as_list(own.pop("<<", [])):
            own = merged | own
        return own


def _as_list(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def parse_yaml(text: str, source: str) -> Document:
    """Reads one YAML document. `source` is the name that errors give it."""
    text = text.replace("\xa0", " ")
    # A tab after a key or before a comment is plain space. One in the indentation is ambiguous.
    text = re.sub(r"(?<=\S)[ ]*\t[ \t]*", " ", re.sub(r"(?m)^[ \t]+(?=#|$)", "", text))
    if tab := re.search(r"(?m)^ *\t", text):
        line = text.count("\n", 0, tab.start()) + 1
        raise InputError(f"{source}:{line}: is indented with a tab. YAML needs spaces")
    stream = YAML(typ="safe", pure=True).parse(text)
    composer = _Composer(source, stream)
    values: list[Any] = []
    try:
        for event in stream:
            if isinstance(event, events.NodeEvent):
                if values:
                    raise composer.refuse(event, (), "starts a second document. Keep one a file")
                values.append(composer.value(event, ()))
    except (YAMLError, AssertionError, ValueError, OverflowError) as error:
        if isinstance(error, InputError):
            raise
        mark = getattr(error, "problem_mark", None)
        line = mark.line if mark else text.count("\n", 0, getattr(error, "position", 0))
        problem = getattr(error, "problem", None) or str(error).partition("\n")[0]
        raise InputError(f"{source}:{line + 1}: is not valid YAML: {problem}") from None
    return Document(values[0] if values else None, composer.lines)


def _styled(data: Any) -> Any:
    if isinstance(data, dict):
        return CommentedMap({key: _styled(value) for key, value in data.items()})
    if isinstance(data, list | tuple):
        items = CommentedSeq(_styled(item) for item in data)
        if not any(isinstance(item, dict | list) for item in items):
            items.fa.set_flow_style()
        return items
    if isinstance(data, str) and not re.fullmatch(r"[a-z_]+", data):
        return DoubleQuotedScalarString(data)
    return data


def yaml_text(data: Any) -> str:
    """Data as YAML, in its own order, with lists of numbers on one line."""
    yaml = YAML()
    yaml.width = 4096
    yaml.indent(mapping=2, sequence=4, offset=2)
    yaml.dump(_styled(data), output := io.StringIO())
    return output.getvalue()
