"""Finding and starting a browser of the Chromium family, which is what prints the PDF."""

import asyncio
import os
import shutil
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, suppress
from pathlib import Path

from playwright.async_api import Browser, Error, async_playwright

from splitbook.sources.errors import BookError

SETTING = "SPLITBOOK_BROWSER"
# The first version that prints text in a page's margin, where the page numbers stand.
OLDEST_VERSION = 131
COMMANDS = ("chromium", "chromium-browser", "google-chrome", "google-chrome-stable", "chrome")
COMMANDS_OF_EDGE = ("microsoft-edge", "msedge")
MAC_APPLICATIONS = ("Chromium", "Google Chrome", "Microsoft Edge")
WINDOWS_FOLDERS = ("PROGRAMFILES", "PROGRAMFILES(X86)", "LOCALAPPDATA")
WINDOWS_PROGRAMS = (
    "Chromium/Application/chrome.exe",
    "Google/Chrome/Application/chrome.exe",
    "Microsoft/Edge/Application/msedge.exe",
)
ADVICE = (
    "Install Chromium, Chrome or Edge (on Debian, `sudo apt install chromium`), or run "
    f"`playwright install chromium` where splitlib is installed. To name a browser, set {SETTING} "
    "to its program."
)


def _usual_places() -> Iterator[str]:
    yield from (*COMMANDS, *COMMANDS_OF_EDGE)
    for folder in "/Applications", os.path.expanduser("~/Applications"):
        yield from (f"{folder}/{name}.app/Contents/MacOS/{name}" for name in MAC_APPLICATIONS)
    for folder in filter(None, (os.environ.get(name, "") for name in WINDOWS_FOLDERS)):
        yield from (str(Path(folder, program)) for program in WINDOWS_PROGRAMS)


def find_browser(playwrights_own: str) -> str:
    """The program that the setting names, or else the first that is installed."""
    if chosen := os.environ.get(SETTING):
        if program := shutil.which(os.path.expanduser(chosen)):
            return program
        raise BookError(f"{SETTING} is {chosen!r}, which is no program that can be run.")
    for place in (*_usual_places(), playwrights_own):
        if program := shutil.which(place):
            return program
    raise BookError(f"The PDF needs a browser, and none was found. {ADVICE}")


def first_line(error: Error) -> str:
    """Playwright's complaint, without the long log that follows it."""
    return error.message.partition("\n")[0]


@asynccontextmanager
async def open_browser() -> AsyncIterator[Browser]:
    """A browser without a window, which closes however the block ends."""
    async with async_playwright() as playwright:
        program = find_browser(playwright.chromium.executable_path)
        try:
            browser = await playwright.chromium.launch(
                executable_path=program,
                handle_sigint=False,  # After Ctrl-C it is closed below, in good order.
                # Hinting fits letters to a screen's pixels, and spaces them unevenly on paper.
                args=["--disable-gpu", "--font-render-hinting=none"],
            )
        except Error as error:
            raise BookError(f"{program} did not start ({first_line(error)}). {ADVICE}") from None
        try:
            if int(browser.version.partition(".")[0]) < OLDEST_VERSION:
                raise BookError(
                    f"{program} is version {browser.version}, and the PDF needs {OLDEST_VERSION} "
                    f"or later. {ADVICE}"
                )
            yield browser
        finally:
            # If Playwright's driver has died, this raises a bare Exception that hides the cause.
            with suppress(Exception):
                await browser.close()


def require_browser() -> None:
    """Raise BookError now if printing would lack a browser later."""

    async def try_it() -> None:
        async with open_browser():
            pass

    asyncio.run(try_it())
