"""What a low layer needs of a high one. The package's `__init__` supplies each, so that no import runs back up."""

from importlib import import_module

TYPE_CHECKING = False  # as in the package's `__init__`
if TYPE_CHECKING:
    from typing import Any


class Hook:
    """A function that is named by its module, which is imported when it is first called."""

    def supply(self, module: str, name: str) -> None:
        self._module, self._name = module, name

    def __call__(self, *arguments: object) -> "Any":
        return getattr(import_module(self._module), self._name)(*arguments)


html_of = Hook()
"""What a notebook shows of an object."""
read_unit_frame = Hook()
"""The units in a DataFrame."""
read_sessions = Hook()
"""The charging sessions in a file, a DataFrame or a list."""
align_series = Hook()
"""A case's series, where some are pandas objects, as arrays on one grid."""


class ShownInNotebooks:
    def _repr_html_(self) -> str:
        return str(html_of(self))
