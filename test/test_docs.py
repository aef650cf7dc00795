"""The manual's relative links resolve, and lead from the README to every page and picture."""

import re
from collections import Counter
from pathlib import Path
from urllib.parse import unquote, urlsplit

import pytest

ROOT = Path(__file__).resolve().parents[1]
README = ROOT / "README.md"
PAGES = [README, ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]


def prose(page):
    """The page without its fenced code blocks."""
    return re.sub(r"(?ms)^ *```.*?^ *```", "", page.read_text(encoding="utf-8"))


def links(page):
    """The file and the anchor of each relative link or image, inline or by reference."""
    text = re.sub(r"`[^`]*`", "code", prose(page))
    targets = re.findall(r"\]\(([^)\s]+)", text) + re.findall(r"(?m)^\[[^\]]+\]: +(\S+)", text)
    return [
        ((page.parent / unquote(url.path)).resolve() if url.path else page, unquote(url.fragment))
        for url in map(urlsplit, targets)
        if not url.scheme
    ]


def anchors(page):
    """The anchors that GitHub gives the page's headings. Repeats get -1, -2 and so on."""
    titles = re.findall(r"(?m)^#{1,6} +(.*\S)", prose(page))
    titles = [re.sub(r"\]\([^)]*\)", "", title) for title in titles]
    slugs = Counter(re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-") for title in titles)
    return {f"{slug}-{n}" if n else slug for slug, count in slugs.items() for n in range(count)}


def broken_links(page):
    return [
        (target, anchor)
        for target, anchor in links(page)
        if not target.exists()
        or (anchor and target.suffix == ".md" and anchor not in anchors(target))
    ]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_every_link_resolves(page):
    assert not broken_links(page)


def test_the_readme_leads_to_every_page_and_picture():
    reached, unread = {README}, [README]
    while unread:
        found = {target for target, _ in links(unread.pop())} - reached
        reached |= found
        unread += found.intersection(PAGES)
    assert not {*PAGES, *(ROOT / "docs" / "images").iterdir()} - reached


def test_a_missing_file_or_heading_is_found(tmp_path):
    page = tmp_path / "page.md"
    page.write_text(
        "# 1. `a.b_c`, again\n## Twice\n## Twice\n"
        "```sh\n# comment\n[fenced](no.md)\n```\n"
        "[`fine`](#1-ab_c-again) [fine](page.md#twice-1) [web](https://example.org) `f[0](x)`\n"
        "[two\nlines](gone.md) ![picture](gone.png) [no heading](#comment)\n"
    )
    missing = [(tmp_path / "gone.md", ""), (tmp_path / "gone.png", ""), (page, "comment")]
    assert broken_links(page) == missing
