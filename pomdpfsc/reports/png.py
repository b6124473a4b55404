"""Pictures as PNG files. Matplotlib draws them in a worker process, and only that imports it."""

from functools import cache
from typing import TYPE_CHECKING

from pomdpfsc.support import isolation

if TYPE_CHECKING:  # It would import NumPy before the worker is started.
    from pomdpfsc.support.display.pictures import Picture

_WORKER = "drawing"
# Matplotlib's first start on a machine lists the fonts, which can take most of a minute.
_MOST_SECONDS = 120.0


def warm_up() -> None:
    """Import Matplotlib in the background, while there is other work to do."""
    isolation.warm_up(_WORKER, _preload)


def png(picture: "Picture") -> bytes:
    return isolation.call(_WORKER, _render, picture, timeout=_MOST_SECONDS)


@cache
def _preload() -> None:
    """Matplotlib spends a third of its import on help texts, which nobody reads in a worker."""
    from matplotlib import artist

    artist.kwdoc = lambda artist: ""
    artist.Artist._update_set_signature_and_docstring = lambda: None  # type: ignore[attr-defined]
    from pomdpfsc.reports import matplotlib_renderer  # noqa: F401


def _render(picture: "Picture") -> bytes:
    _preload()
    from pomdpfsc.reports import matplotlib_renderer

    return matplotlib_renderer.png(picture)
