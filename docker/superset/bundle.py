"""Zips the dashboard for Superset's import, pointed at your database.

python docker/superset/bundle.py duckdb:////srv/book/warehouse/lossworks.duckdb dashboard.zip
"""

import json
import re
import sys
import zipfile
from pathlib import Path

SOURCE = Path(__file__).with_name("lossworks")


def write_bundle(address: str, target: Path) -> None:
    if address.startswith("duckdb:") and "?" not in address:
        address += "?access_mode=read_only"
    line = f"sqlalchemy_uri: {json.dumps(address)}"
    with zipfile.ZipFile(target, "w") as bundle:
        for path in sorted(SOURCE.rglob("*.yaml")):
            text = re.sub(r"sqlalchemy_uri: .*", lambda _: line, path.read_text(encoding="utf-8"))
            bundle.writestr(path.relative_to(SOURCE.parent).as_posix(), text)


if __name__ == "__main__":
    write_bundle(sys.argv[1], Path(sys.argv[2]))
