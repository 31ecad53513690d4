"""Self-contained HTML pages, from templates that extend `page.html`.

`parts.html` has macros for figures, tables and key figures. All values are escaped.
"""

from __future__ import annotations

import base64
from typing import TYPE_CHECKING, Any

import jinja2

from wolfid import __version__

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def embedded(figure: Figure) -> str:
    """Return a figure as a data URL, which is what the `figure` macro takes."""
    from wolfid.drawing.figures import image_bytes

    return "data:image/svg+xml;base64," + base64.b64encode(image_bytes(figure, "svg")).decode()


def render_page(package: str, template: str, /, **values: Any) -> str:
    """Fill a template from the `templates` folder of a package such as "wolfid.studies"."""
    environment = jinja2.Environment(
        loader=jinja2.ChoiceLoader(
            [jinja2.PackageLoader(package), jinja2.PackageLoader("wolfid.drawing")]
        ),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template(template).render(version=__version__, **values)
