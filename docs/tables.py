"""Rewrites the tables of reference.md from the declarations in the code: python docs/tables.py."""

import re
from pathlib import Path

from gp_felin_ros.configuration.system import NODES, shipped
from gp_felin_ros.parameters import SystemSettings
from gp_felin_ros.robot import telemetry

PAGE = Path(__file__).with_name("reference.md")


def table(header, rows):
    cells = header.split("|")
    lines = [cells, ["---"] * len(cells), *rows]
    return "".join(f"| {' | '.join(c.replace('|', '&#124;') for c in line)} |\n" for line in lines)


def as_yaml(value):
    if value is None or value in ("", []):
        return ""
    text = value if isinstance(value, str) else str(value).lower().replace("inf", ".inf")
    return f"`{text}`"


def parameters(kind):
    shared = SystemSettings.declarations() if kind is not SystemSettings else {}
    rows = [
        [
            f"`{name}`" + " (live)" * live,
            as_yaml(default),
            accepted.text.replace(", or a list of such", ", or a list"),
            description,
        ]
        for name, default, accepted, description, live in kind.declarations().values()
        if name not in shared
    ]
    return table("name|default|accepts|meaning", rows)


def signals(prefix, meanings):
    return [[f"`{prefix}{name}`", meaning] for name, meaning in meanings.items()]


def scenarios():
    rows = [
        [f"`{name}`", path.read_text("utf-8").splitlines()[0].removeprefix("# ")]
        for name, path in shipped().items()
    ]
    return table("name|what it shows", rows)


def refreshed(text):
    """`text` with a new table after each marker such as `<!-- plant -->`."""
    state = signals("JOINT/", telemetry.JOINT_SIGNALS) + signals("", telemetry.SHARED_SIGNALS)
    state += signals("JOINT/", telemetry.EFFORT_SIGNALS)
    events = signals("", telemetry.EVENT_SIGNALS) + signals("JOINT/", telemetry.POINT_SIGNALS)
    tables = {node: parameters(kind) for node, kind in {"all": SystemSettings, **NODES}.items()}
    tables |= {"state": table("name|meaning", state), "events": table("name|meaning", events)}
    tables["scenarios"] = scenarios()
    text = re.sub(r"(<!-- (\w+) -->\n)(\|.*\n)*", lambda m: m[1] + tables.pop(m[2]), text)
    assert not tables, f"no marker for {list(tables)}"
    return text


if __name__ == "__main__":
    PAGE.write_text(refreshed(PAGE.read_text("utf-8")), "utf-8")
