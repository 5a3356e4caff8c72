"""Rewrites the parameter tables of node.md from the settings: `python docs/make_reference.py`."""

from itertools import groupby
from pathlib import Path

from epmf_tan.settings import specs

PAGE = Path(__file__).with_name("node.md")
MARKER = "<!-- Everything below is written by docs/make_reference.py. -->\n"
HEADER = "| Name | Default | Unit | Allowed | Meaning |\n|---|---|---|---|---|"


def typed(value):
    """A value as one writes it in a parameter file."""
    if isinstance(value, tuple):
        return f"[{', '.join(map(typed, value))}]"
    return str(value).lower() if isinstance(value, bool) else str(value)


def row(name, spec):
    default = "unset" if spec.default in (None, "", ()) else f"`{typed(spec.default)}`"
    allowed = f"list {spec.allowed()}".strip() if spec.is_list else spec.allowed()
    cells = f"`{name}`", default, spec.unit, allowed.replace("list ", "list: "), spec.meaning
    return "| " + " | ".join(cell.replace("|", "\\|") for cell in cells) + " |"


def page():
    """The whole page as it should be."""
    sections = [
        "\n".join([f"\n### {group}\n", HEADER, *(row(*item) for item in items), ""])
        for group, items in groupby(specs().items(), lambda item: item[0].split(".")[0])
    ]
    return PAGE.read_text(encoding="utf-8").partition(MARKER)[0] + MARKER + "".join(sections)


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
