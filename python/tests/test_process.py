"""Imports, threads, signals and forks, each in a process of its own."""

import os
import subprocess
import sys
import textwrap

import pytest
from files import corpus

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs fork and SIGINT")


def run(script, *arguments):
    command = [sys.executable, "-c", "import sys, qdata_arrow as qa\n" + textwrap.dedent(script), *arguments]
    return subprocess.run(command, stdout=subprocess.PIPE, text=True, timeout=120, check=True).stdout.strip()


def test_extras_are_imported_only_when_needed():
    script = """
        qa.read(sys.argv[1], "pyarrow")
        print({"pandas", "polars", "xarray"} & set(sys.modules))
    """
    assert run(script, corpus("keyed.qd")) == "set()"


@pytest.mark.parametrize(
    ("package", "call", "name"),
    [("pandas", "read", "keyed.qd"), ("polars", "scan", "keyed.qd"), ("xarray", "read", "matrix.qd")],
)
def test_a_missing_extra_is_named(package, call, name):
    script = """
        class Absent:
            def find_spec(self, name, *_):
                if name == sys.argv[1]:
                    raise ModuleNotFoundError(name)

        sys.meta_path.insert(0, Absent())
        try:
            getattr(qa, sys.argv[2])(sys.argv[3])
        except ModuleNotFoundError as error:
            print(error)
    """
    assert f"pip install 'qdata-arrow[{package}]'" in run(script, package, call, corpus(name))


def test_other_threads_run_during_a_read_and_ctrl_c_ends_it():
    script = """
        import os, signal, socket, threading

        signal.signal(signal.SIGINT, signal.default_int_handler)
        silent = socket.create_server(("127.0.0.1", 0))
        held = []

        def interrupt():
            held.append(silent.accept())
            os.kill(os.getpid(), signal.SIGINT)

        threading.Thread(target=interrupt).start()
        try:
            qa.read(f"http://127.0.0.1:{silent.getsockname()[1]}/x.qd", storage_options={"timeout": "1h"})
        except KeyboardInterrupt:
            print("interrupted")
    """
    assert run(script) == "interrupted"


def test_a_forked_child_reads():
    script = """
        import os

        rows = lambda: qa.read([sys.argv[1], sys.argv[2]] * 2, "pyarrow", columns=["b", "int"]).num_rows
        rows()
        if os.fork() == 0:
            print(rows(), flush=True)
            os._exit(0)
        os.wait()
    """
    assert run(script, corpus("blocks_short_strings.qd"), corpus("blocks_short_strings.qs2")) == "1600000"
