"""Packages that only some results need."""

import importlib


def require(package: str, purpose: str) -> None:
    """Imports `package`, or says how to install it."""
    try:
        importlib.import_module(package)
    except ModuleNotFoundError as error:
        raise ModuleNotFoundError(
            f"{package} is needed for {purpose}: pip install 'qdata-arrow[{package}]'", name=package
        ) from error
