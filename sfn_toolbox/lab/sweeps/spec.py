"""A sweep's YAML, measured before it is built."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import ruamel.yaml
import yaml

from sfn_core.support.atomic import PathLike
from sfn_core.support.errors import FileFormatError, TooLargeError
from sfn_toolbox.planner.readers.text import read_text

MAX_BYTES = 8_000_000
MAX_DEPTH = 40
MAX_VALUES = 500_000


def read_yaml(path: PathLike) -> dict[str, Any]:
    """The file's mapping."""
    text = read_text(path, MAX_BYTES)
    try:
        _measure(Path(path).name, text)
        spec = ruamel.yaml.YAML(typ="safe", pure=True).load(text)  # YAML 1.2, in which 1e-3 is a number
    except (yaml.YAMLError, ruamel.yaml.YAMLError) as error:
        raise FileFormatError(f"{path} is not valid YAML: {' '.join(str(error).split())}") from None
    if not isinstance(spec, dict):
        raise FileFormatError(f"{path} must be a mapping with notebook and grid.")
    return spec


def _measure(name: str, text: str) -> None:
    """Count the values as if every alias were written out, since a few lines of aliases can stand for billions."""
    sizes: dict[str | None, int] = {}
    opened: list[tuple[str | None, int]] = []
    count = 0
    for event in yaml.parse(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader)):
        if isinstance(event, yaml.CollectionStartEvent):
            opened.append((event.anchor, count))
            sizes[event.anchor] = MAX_VALUES  # an alias inside its own anchor never ends
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, before = opened.pop()
            sizes[anchor] = count - before
        elif isinstance(event, yaml.ScalarEvent):
            sizes[event.anchor] = len(event.value) // 100
        count += 1 + (sizes.get(event.anchor, 0) if isinstance(event, yaml.AliasEvent) else 0)
        if len(opened) > MAX_DEPTH or count > MAX_VALUES:
            raise TooLargeError(
                f"{name} is past the limit of {MAX_VALUES:,} values, nested {MAX_DEPTH} deep; split the sweep."
            )
