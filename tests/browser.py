"""The browser, under the name that the tests of pages import."""

from benchmarks.browser import CHROMIUM, open_chromium

__all__ = ["CHROMIUM", "open_chromium"]
