"""A table as a file, for the functions of pyarrow that call no Python method of a dataset."""

from collections.abc import Callable
from typing import Any, NoReturn

import pyarrow as pa
from pyarrow import fs


class TableAsFile(fs.FileSystemHandler):  # type: ignore[misc]
    """A file system in which every path is the table in Arrow's format. Opening it reads all the rows into memory."""

    def __init__(self, read: Callable[[], pa.Table]) -> None:
        self._read = read

    def get_type_name(self) -> str:
        return "qdata"

    def normalize_path(self, path: str) -> str:
        return path

    def get_file_info(self, paths: list[str]) -> list[fs.FileInfo]:
        return [fs.FileInfo(path, fs.FileType.File) for path in paths]

    def open_input_file(self, path: str) -> pa.NativeFile:
        table, file = self._read().unify_dictionaries(), pa.BufferOutputStream()
        with pa.ipc.new_file(file, table.schema) as writer:
            writer.write_table(table)
        return pa.BufferReader(file.getvalue())

    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        raise OSError("a qdata_arrow dataset has no files to list or change")

    open_input_stream = open_input_file
    get_file_info_selector = create_dir = delete_dir = delete_dir_contents = delete_root_dir_contents = _refuse
    delete_file = move = copy_file = open_output_stream = open_append_stream = _refuse
