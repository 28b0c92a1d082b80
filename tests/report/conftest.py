import pytest

import ringfence
from tests import tools


@pytest.fixture(scope="module")
def browser():
    """One to a module, since Playwright holds the thread's event loop while it runs."""
    chromium = tools.program("chromium")
    try:
        from playwright.sync_api import sync_playwright
    except ImportError:
        tools.unavailable("Playwright is not installed")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium)


@pytest.fixture
def visit(browser, tmp_path):
    """Open a plan's report offline. Any request, dialog, script error or policy violation fails the test."""
    context = browser.new_context(offline=True)
    context.set_default_timeout(20_000)
    path, problems = tmp_path / "report.html", []

    def visit(plan, width=1200):
        ringfence.write_report(plan, path)
        page = context.new_page()
        page.set_viewport_size({"width": width, "height": 740})
        page.on("request", lambda request: request.url == path.as_uri() or problems.append(request.url))
        page.on("console", lambda message: problems.append(message.text))
        page.on("pageerror", lambda error: problems.append(error))
        page.on("dialog", lambda dialog: (problems.append(dialog.message), dialog.dismiss()))
        page.goto(path.as_uri())
        return page

    yield visit
    context.close()
    assert problems == []
