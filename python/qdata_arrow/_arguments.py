"""Users' arguments in the form that the compiled module takes."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import BinaryIO, Literal, TypeAlias, TypedDict

from . import _native

Name: TypeAlias = str | os.PathLike[str]
Source: TypeAlias = Name | bytes | bytearray | memoryview | BinaryIO | Sequence[Name]


class ReadOptions(TypedDict, total=False):
    object: str | int | None
    row_names: str | None
    time_unit: Literal["ns", "us", "ms"] | None
    encoding: str | None
    layout: Literal["long", "wide"] | None
    labels: bool | None
    user_na: Literal["keep", "null"] | None
    geometry: Literal["wkb"] | None
    filename: str | None
    checksum: Literal["auto", "always", "never"] | None
    shape: str | None
    string_views: bool | None
    cache: bool | None
    storage_options: Mapping[str, str | bool] | None


class WriteOptions(TypedDict, total=False):
    compress_level: int | None
    shuffle: bool | None
    threads: int | None
    compression: Literal["gzip", "zstd", "snappy", "lz4", "bzip2", "xz", "none"] | None
    narrow_integers: bool | None
    row_names: str | None
    object: str | None
    storage_options: Mapping[str, str | bool] | None


def split_options(options: Mapping[str, object]) -> tuple[dict[str, str], dict[str, str]]:
    """The options as text: those of the format, and those of the store."""
    own = dict(options)
    storage = own.pop("storage_options", None) or {}
    if not isinstance(storage, Mapping):
        raise TypeError("storage_options is a dict")
    return _as_text(own), _as_text(storage)


def _as_text(options: Mapping[str, object]) -> dict[str, str]:
    given = ((name, value) for name, value in options.items() if value is not None)
    return {name: str(value).lower() if isinstance(value, bool) else str(value) for name, value in given}


def path_or_url(name: Name) -> str | Path:
    return name if isinstance(name, str) else Path(name)


def _place(source: object) -> bytes | str | Path:
    if isinstance(source, str | os.PathLike):
        return path_or_url(source)
    content = source.read() if hasattr(source, "read") else source
    if isinstance(content, bytes | bytearray | memoryview):
        return bytes(content)
    raise TypeError(f"the source is a path, a URL, bytes or a file opened in binary mode, not {type(source).__name__}")


def open_source(source: Source, options: Mapping[str, object]) -> _native.Source:
    sources = source if isinstance(source, list | tuple) else [source]
    return _native.Source([_place(one) for one in sources], *split_options(options))


def column_names(columns: Sequence[str] | None) -> list[str] | None:
    if columns is None:
        return None
    names = [columns] if isinstance(columns, str) else list(columns)
    if len(set(names)) < len(names):
        raise ValueError("`columns` names a column twice")
    return names
