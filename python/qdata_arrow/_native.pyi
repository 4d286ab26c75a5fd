from collections.abc import Sequence
from pathlib import Path
from typing import Self, TypedDict, final, type_check_only

__version__: str

class QdataError(Exception): ...
class QdataWarning(UserWarning): ...

@final
class Column:
    def __arrow_c_schema__(self) -> object: ...
    def __arrow_c_array__(self, requested_schema: object | None = None) -> tuple[object, object]: ...

@type_check_only
class Frame(TypedDict):
    columns: list[str]
    batches: list[Column]
    lists: dict[str, Part]

@final
class Part:
    values: Column | None
    elements: list[Part] | None
    frame: Frame | None
    dim: list[int] | None
    names: Column | None
    dimnames: list[Column | None] | None
    axis_names: Column | None

@final
class Batches:
    def __arrow_c_schema__(self) -> object: ...
    def __iter__(self) -> Self: ...
    def __next__(self) -> Column: ...

@final
class Table:
    num_rows: int
    def batches(self, columns: Sequence[str] | None, rows: tuple[int, int]) -> Batches: ...
    def stream(self, columns: Sequence[str] | None, ranges: Sequence[tuple[int, int]]) -> object: ...
    def zones(self, columns: Sequence[str]) -> tuple[list[tuple[int, int]], Column, Column, Column]: ...

@final
class Source:
    def __new__(cls, places: list[bytes | str | Path], options: dict[str, str], storage: dict[str, str]) -> Self: ...
    def table(self) -> Table: ...
    def read(self, columns: Sequence[str] | None, lists_as_objects: bool) -> Part: ...

def write(stream: object, to: str | Path, options: dict[str, str], storage: dict[str, str]) -> None: ...
