"""GObject properties for options that can be left unset."""

from collections.abc import Container
from typing import Any, NamedTuple

from h264ec.common.validation import INT32_MAX
from h264ec.gstreamer.bindings import GObject, Gst


class Option(NamedTuple):
    kind: type
    help: str
    default: Any = None
    """None leaves the choice to the library. A number then reads as -1."""

    @property
    def initial(self) -> Any:
        return {int: -1, float: -1.0, bool: False}.get(self.kind) if self.default is None else self.default

    def is_set(self, value: Any) -> bool:
        return self.kind is bool or value not in (None, "", -1)


def declared(options: dict[str, Option], running: Container[str]) -> dict[str, tuple[Any, ...]]:
    """The value of `__gproperties__`. Those in `running` may change while the pipeline plays.

    The library checks each value, since its error says more than GLib's warning.
    """
    declarations = {}
    for name, option in options.items():
        flags = GObject.ParamFlags.READWRITE | (
            Gst.PARAM_MUTABLE_PLAYING if name in running else Gst.PARAM_MUTABLE_READY
        )
        limits = (-1, INT32_MAX) if option.kind in (int, float) else ()
        declarations[name.replace("_", "-")] = option.kind, name, option.help, *limits, option.initial, flags
    return declarations
