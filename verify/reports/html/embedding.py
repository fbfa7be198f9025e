"""Pictures and long text inside a page. A picture is an image, so nothing in it can run."""

import base64
import io
from collections.abc import Callable

from matplotlib import rc_context
from matplotlib.figure import Figure

from verify.reports.tables import element, escaped


def image(draw: Callable[[], Figure], description: str) -> str:
    picture = io.BytesIO()
    try:
        with rc_context({"svg.hashsalt": "marketproof"}):
            draw().savefig(picture, format="svg", metadata={"Date": None, "Creator": None})
    except OverflowError:
        return element("p", "The numbers are too large to draw.")
    data = base64.b64encode(picture.getvalue()).decode()
    return f'<img alt="{escaped(description)}" src="data:image/svg+xml;base64,{data}">'


def folded(summary: str, text: str) -> str:
    return f"<details>{element('summary', summary)}{element('pre', text)}</details>"
