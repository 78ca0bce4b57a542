"""Pictures for notebooks."""

import html
import tempfile
from pathlib import Path

from . import _native


def as_html(scene: _native.Scene, plan: _native.Plan | None) -> str:
    """The player, in a frame of its own so that its scripts and styles stay apart from the notebook's."""
    with tempfile.TemporaryDirectory() as folder:
        page = Path(folder, "player.html")
        _native.Plan.render(scene, plan, page)
        source = html.escape(page.read_text(encoding="utf-8"))
    return f'<iframe srcdoc="{source}" style="width: 100%; height: 600px; border: 0"></iframe>'
