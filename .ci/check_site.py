"""Fails if a built site has a broken inner link, or loads anything from the internet."""

import sys
from pathlib import Path
from urllib.parse import unquote, urlsplit

from bs4 import BeautifulSoup

import trilogit

site = Path(sys.argv[1]).resolve()
pages = {
    path: BeautifulSoup(path.read_text("utf-8"), "html.parser") for path in site.glob("*.html")
}
anchors = {path: {tag["id"] for tag in page.find_all(id=True)} for path, page in pages.items()}

faults = []
for path, page in pages.items():
    for tag in page.select("[href], [src]"):
        link = tag.get("href") or tag.get("src") or ""
        parts = urlsplit(link)
        target = (site / unquote(parts.path)).resolve() if parts.path else path
        if parts.scheme or parts.netloc:
            if tag.name != "a":
                faults.append(f"{path.name} loads {link}")
        elif not target.exists():
            faults.append(f"{path.name} links to the missing file {link}")
        elif parts.fragment and unquote(parts.fragment) not in anchors.get(target, ()):
            faults.append(f"{path.name} links to the missing place {link}")

for name in [*trilogit.__all__, "Result.debias", "Table.to_latex"]:
    if f"trilogit.{name}" not in anchors[site / "api.html"]:
        faults.append(f"api.html lacks {name}")

if faults:
    sys.exit("\n".join(faults))
print(f"The links of all {len(pages)} pages hold.")
